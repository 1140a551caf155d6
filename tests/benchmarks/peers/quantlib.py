"""QuantLib's engines, each on one of our problems."""

import QuantLib as ql

TODAY = ql.Date(1, 1, 2025)
# Whole months are then exact twelfths of a year.
DAYS = ql.Thirty360(ql.Thirty360.BondBasis)
ql.Settings.instance().evaluationDate = TODAY


def _after(months):
    return TODAY + ql.Period(months, ql.Months)


def _curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAYS))


def _spot():
    return ql.QuoteHandle(ql.SimpleQuote(100))


def _asset(r, q, vol):
    surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol, DAYS))
    return ql.BlackScholesMertonProcess(_spot(), _curve(q), _curve(r), surface)


def _value(option, engine):
    option.setPricingEngine(engine)
    return option.NPV()


def bermudan_max_call(order, calibration, samples):
    """Longstaff and Schwartz's method. The engine may exercise at every step, so the steps are the dates."""
    d, dates = 5, [_after(4 * i) for i in range(1, 10)]
    independent = [[float(i == j) for j in range(d)] for i in range(d)]
    engine = ql.MCAmericanBasketEngine(
        ql.StochasticProcessArray([_asset(0.05, 0.1, 0.2) for _ in range(d)], independent),
        "pseudorandom",
        timeSteps=len(dates),
        antitheticVariate=True,
        requiredSamples=samples,
        seed=1,
        nCalibrationSamples=calibration,
        polynomOrder=order,
    )
    payoff = ql.MaxBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, 100))
    return _value(ql.BasketOption(payoff, ql.BermudanExercise(dates)), engine)


def heston_long(steps, prices, variances):
    process = ql.HestonProcess(_curve(0), _curve(0), _spot(), 0.16, 1, 0.16, 2, -0.8)
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 200), ql.EuropeanExercise(_after(120)))
    return _value(option, ql.FdHestonVanillaEngine(ql.HestonModel(process), steps, prices, variances))


def american_put(steps, prices):
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.AmericanExercise(TODAY, _after(12)))
    return _value(option, ql.FdBlackScholesVanillaEngine(_asset(0.05, 0, 0.2), steps, prices))
