"""Contracts with events, by convolution from date to date."""

import numpy as np

from problems.convolution import share_above

from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import payoff
from ..slopes import on_factor


def draw(dice):
    factor = Factor(dice)
    contract = dice.pick(bermudan, bermudan, convertible, dividends, knock_out, knock_out, autocall)
    stated, dates = dice.dates(factor.T)
    # Each event is its keys in the file and a rule(index of the date, s, values after the date).
    name, params, terminal, at_horizon, events = contract(factor, len(dates))
    if "coupons" in params:
        # A param cannot use T.
        params["coupon_dates"] = stated.replace("T", str(factor.T)) if isinstance(stated, str) else stated
        stated = "coupon_dates"
    rules = [
        (date, lambda s, after, i=i, rule=rule: rule(i, s, after))
        for i, date in enumerate(dates)
        for _, rule in events.values()
    ]
    file = factor.file(
        params, terminal=terminal, events={key: {"dates": stated} | keys for key, (keys, _) in events.items()}
    )

    def price():
        return factor.convolved(at_horizon, rules)

    return Draw(factor.describe(f"{name}, {len(dates)} dates"), file, price, on_factor(factor, price))


def exercise(factor, claim):
    value = factor.dice.pick("maximum(y, {0})", "maximum({0}, y)", "where({0} > y, {0}, y)").format(claim.formula)
    return {"value": value}, lambda i, s, after: np.maximum(after, claim.at(s))


def bermudan(factor, count):
    claim = payoff(factor, "put", "put", "call", "straddle", "call spread", "butterfly")
    return f"Bermudan {claim.name}", claim.params, claim.formula, claim.at, {"exercise": exercise(factor, claim)}


def convertible(factor, count):
    """A bond with an upside and coupons that differ by date, which its issuer may call."""
    claim, par = payoff(factor, "call"), factor.money
    coupons = tidy(par * np.array(factor.dice.between(0.1, 0.5, count)) / count)
    redemption = tidy(par * factor.dice.between(1.5, 2.2))
    events = {
        "coupon": ({"value": "y + coupons[searchsorted(coupon_dates, t)]"}, lambda i, s, after: after + coupons[i]),
        "call": ({"value": "minimum(y, redemption)"}, lambda i, s, after: np.minimum(after, redemption)),
    }
    params = claim.params | {"par": par, "coupons": coupons, "redemption": redemption}
    return "callable bond", params, f"par + {claim.formula}", lambda s: par + claim.at(s), events


def dividends(factor, count):
    claim, amount = payoff(factor, "call", "put"), tidy(factor.money * factor.dice.between(0.1, 0.5) / count)
    state = "x - dividend"
    if factor.market:
        state = "maximum(x - dividend, x / 2)" if factor.d == 1 else f"x * maximum(1 - dividend / {factor.spot}, 0.5)"

    def pay(i, s, after):
        paid = factor.price(s) - amount
        return np.interp(factor.coordinate(np.maximum(paid, factor.price(s) / 2) if factor.market else paid), s, after)

    events = {"exercise": exercise(factor, claim)} if factor.dice.chance(0.5) else {}
    name = f"{'Bermudan ' * len(events)}{claim.name} with dividends"
    events["dividend"] = {"state": state}, pay
    return name, claim.params | {"dividend": amount}, claim.formula, claim.at, events


def knock_out(factor, count):
    dice, spot = factor.dice, factor.spot
    claim, side = payoff(factor, "call", "put", "cash"), dice.pick("low", "high", "both")
    # A barrier on the paying side stays far enough to leave the option some value.
    low = factor.level(-2.2, -1.4) if claim.name == "put" or side == "both" else factor.level(-1.2, -0.3)
    high = factor.level(1.4, 2.2) if claim.name == "call" or side == "both" else factor.level(0.3, 1.2)
    rebate = dice.pick(0.0, tidy(factor.money * dice.between(0.1, 0.5)))
    alive, levels = {
        "low": (f"{spot} > low", {"low": low}),
        "high": (f"{spot} < high", {"high": high}),
        "both": (f"({spot} > low) & ({spot} < high)", {"low": low, "high": high}),
    }[side]

    def watch(i, s, after):
        share = 1.0 if side == "high" else share_above(s, factor.coordinate(low))
        share = share - (0.0 if side == "low" else share_above(s, factor.coordinate(high)))
        return rebate + share * (after - rebate)

    value = dice.pick(f"where({alive}, y, rebate)", f"rebate + ({alive}) * (y - rebate)")
    params, events = claim.params | levels | {"rebate": rebate}, {"watch": ({"value": value}, watch)}
    return f"{claim.name} out at {side}", params, claim.formula, claim.at, events


def autocall(factor, count):
    spot, par = factor.spot, tidy(3 * factor.money)
    levels = {"coupon_level": factor.level(-1, -0.3), "call_level": factor.level(0, 0.6)}
    levels["protection"], coupon = factor.level(-1.4, -0.6), tidy(0.2 * par / count)

    def above(s, name):
        return share_above(s, factor.coordinate(levels[name]))

    events = {
        "coupon": (
            {"value": f"y + coupon * ({spot} >= coupon_level)"},
            lambda i, s, after: after + coupon * above(s, "coupon_level"),
        ),
        "call": (
            {"value": f"where({spot} >= call_level, par, y)"},
            lambda i, s, after: after + (par - after) * above(s, "call_level"),
        ),
    }
    params, terminal = levels | {"par": par, "coupon": coupon}, f"where({spot} >= protection, par, par / 2)"
    return "autocall", params, terminal, lambda s: par * (1 + above(s, "protection")) / 2, events
