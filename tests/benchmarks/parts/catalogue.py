"""Every problem of `experiment=catalogue`, with the default settings."""

from ..greeks.deltas import error_at_start
from ..judging import gradient_estimate_holds
from ..policies import policy_error
from ..work import solve

SMALL, LARGE = {"error": 5e-3, "in_P": 1.5, "GB": 3}, {"error": 5e-3, "in_P": 4, "GB": 3}
EQUATIONS = {
    "sine_1d": SMALL | {"grad": 0.05, "in_P": 1 / 3},
    "quadratic": SMALL | {"error": 5e-4, "grad": 0.05},
    "quadratic_coupled": SMALL | {"error": 5e-4, "grad": 0.05},
    "wave": SMALL | {"error": 2e-3, "grad": 0.05},
    "sized/wave_50": SMALL | {"error": 2e-3, "grad": 0.05, "GB": 2},
    "ambiguity": SMALL | {"error": 2e-3},
    "entropic": LARGE,
    **dict.fromkeys(("merton_call", "merton_american_put", "kou_call", "vg_call", "cgmy_call", "bates_call"), SMALL),
    "basket_call": SMALL,
    "sized/basket_call_100": LARGE,
    "geometric_american_put": SMALL,
    **dict.fromkeys(("merton_default_risk", "hjb", "different_rates"), LARGE),
    "bounded": SMALL | {"grad": 0.05},
    "sized/bounded_50": LARGE | {"error": 2.1e-3, "grad": 0.05},
}
CONTRACT = {"error": 2e-3, "over_bound": 2, "in_P": 4}
CONTRACTS = {
    **dict.fromkeys(("barrier_call", "sized/barrier_call_double", "kou_barrier_call"), CONTRACT),
    "daily_barrier_call": CONTRACT | {"in_P": 8},
    **dict.fromkeys(("local_volatility", "autocallable", "sized/bermudan_max_call_2", "bermudan_max_call"), CONTRACT),
    "bermudan_max_call tolerance=1e-3": CONTRACT | {"bound": 1e-3},
    **dict.fromkeys(("sized/bermudan_max_call_10", "sized/bermudan_max_call_uneven"), CONTRACT),
    "sized/bermudan_max_call_50": CONTRACT | {"error": 0.2 / 69.75},  # the published interval
}
COVERED = {"error": 2e-3, "over_bound": 1, "in_P": 4}
JUMPS = {
    **dict.fromkeys(("hawkes_call", "regime_put", "regime_put problem.x0=[100,2]", "svcj_call", "nig_call"), COVERED),
    "nig_short_put": {"error": 3e-3, "bound": 3e-3, "over_bound": 2},
    **dict.fromkeys(("fractional", "sized/fractional_100"), COVERED | {"grad": 0.02}),
    "crash_basket": COVERED,
}
CONTROL = {
    "coupled_sines": COVERED | {"in_P": 8},
    "regulator": COVERED | {"policy": 0.03},
    "sized/regulator_50": COVERED | {"policy": 0.03, "in_P": 8},
    **dict.fromkeys(("uncertain_volatility", "sized/uncertain_volatility_10"), COVERED),
    **dict.fromkeys(("market_making", "portfolio"), COVERED | {"policy": 0.03}),
}
MANY_DIMENSIONS = {
    "separable": {"grad": 0.01, "in_P": 4},
    "mixture": {"error": 1e-3, "grad": 0.01, "in_P": 4},
    "worst_of": {"deltas": 0.01, "in_P": 4},
    "sorted_max": {"error": 1e-3, "in_P": 4},
    "unbounded": {"error": 0.01, "in_P": 4},
}
LIMITS = EQUATIONS | CONTRACTS | JUMPS | CONTROL | MANY_DIMENSIONS


def _policy(result):
    return {"policy": policy_error(result["folder"])}


def _deltas(result):
    return {"deltas": error_at_start("worst_of", result["folder"])}


def solve_of(name):
    limits = LIMITS[name]
    return solve(name, _policy if "policy" in limits else _deltas if "deltas" in limits else None, **limits)


def work():
    return [solve_of(name) for name in LIMITS]


def summaries(records):
    holds = [gradient_estimate_holds(record) for record in records.values() if "grad" in record]
    figures = {"runs": len(holds), "beyond_a_factor_of_3": 1 - sum(holds) / len(holds)}
    yield "grad_rel_rmse_estimate", figures, {"beyond_a_factor_of_3": 0.1}
