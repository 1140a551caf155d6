"""Plain Monte Carlo and QuantLib, on one core. Our times are whole cold commands, and theirs the pricing alone."""

import time
from functools import partial

from ..peers import monte_carlo
from ..problems import problem_of
from ..work import Work, solved

# The most of plain Monte Carlo's time that we may take.
AGAINST_MONTE_CARLO = {
    "basket_call": None,
    "basket_call tolerance=3e-4": 0.25,
    "worst_of": None,
    "worst_of tolerance=3e-4": 0.6,
}
# The arguments of the functions in peers/quantlib.py.
AGAINST_QUANTLIB = {
    "bermudan_max_call": {"order": 2, "calibration": 30_000, "samples": 200_000},
    "heston_long": {"steps": 200, "prices": 400, "variances": 100},
    "american_put": {"steps": 1000, "prices": 1000},
}


def _timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _beside(ours, value, seconds):
    error = abs(value / ours["reference"] - 1)
    return ours | {"peer_error": error, "peer_seconds": seconds, "over_peer": ours["seconds"] / seconds}


def _against_monte_carlo(name, tree):
    """The peer's error is that of a short run, and its time is scaled from that run's bound to ours."""
    ours = solved(name, tree)
    (value, bound), seconds = _timed(partial(monte_carlo.price, monte_carlo.MARKETS[problem_of(name)]))
    return _beside(ours, value, seconds * (bound / ours["bound"]) ** 2)


def _against_quantlib(name, tree):
    from ..peers import quantlib  # only the extra `bench` installs it

    return _beside(solved(name, tree), *_timed(partial(getattr(quantlib, name), **AGAINST_QUANTLIB[name])))


def work():
    return [
        *(
            Work(f"{name} beside Monte Carlo", partial(_against_monte_carlo, name), {"over_peer": most} if most else {})
            for name, most in AGAINST_MONTE_CARLO.items()
        ),
        *(Work(f"{name} beside QuantLib", partial(_against_quantlib, name)) for name in AGAINST_QUANTLIB),
    ]
