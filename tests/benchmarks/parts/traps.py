"""Problems on which a solver can be confidently wrong. tests/benchmarks/cases has more of each kind."""

from ..evaluating import evaluated
from ..work import solve

# The limit on the relative error and on the bound.
LIMITS = dict.fromkeys(("earnings_day", "step_rates", "bermudan_by_where", "one_touch", "heston_feller"), 3e-3)
LIMITS |= {"calendar_dates": 3e-3}
LIMITS |= {"hjb_strong": 3e-3, "heston_long": 1e-2, "tiny_vol_put": 0.002 / 6.1312e-4}
LATE_TIME, LATE_VALUE = 0.98, 1.178457  # of near_expiry at x0, by Black and Scholes
LONG_WITH_FEEDBACK = "random/3/112"  # an entropic put over 18 years, whose rough solve breaks down on its long steps
# Many wells under a driver in z², and a liquidation of four assets whose trial paths all lie on one line.
STEERED = ("like_wells", "deep_wells", "random/0/204", "random/0/214", "random/0/224", "random/4/224", "random/4/216")
# Fronts that come from where no plain path goes. One seed's luck can hide that.
FRONTS = [f"{name} seed={seed}" for name in ("kpp_front", "steep_front", "ridge_front") for seed in (2, 3)]
ROUGH = ("sorted_max preset=smoke", "sorted_max preset=smoke problem.terminal='max(x)' problem.reference=1.740370001")


def _late_error(result):
    (row,) = evaluated(result["folder"], [LATE_TIME], [[100.0]])
    return {"late_error": abs(row["u"] / LATE_VALUE - 1)}


def solve_of(name):
    return solve(name, error=LIMITS[name], bound=LIMITS[name], over_bound=2)


def work():
    return [
        *map(solve_of, LIMITS),
        solve("near_expiry", _late_error, error=3e-3, bound=3e-3, over_bound=2, late_error=3e-3),
        solve("outward_drift", timed=False, error=3e-3, bound=3e-3, over_bound=2, uncorrected=1e-2),
        *(solve(name, timed=False, over_bound=2) for name in (*ROUGH, *FRONTS, LONG_WITH_FEEDBACK)),
        *(solve(name, timed=False, bound=1e-2, over_bound=2) for name in STEERED),
    ]
