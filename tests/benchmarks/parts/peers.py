"""Plain Monte Carlo and QuantLib, on one core. Our times are whole cold commands, and theirs the pricing alone."""

import time
from functools import partial

from ..peers import monte_carlo
from ..problems import chosen
from ..reporting import mean, missed, report
from ..running import ROOT, Failed, runs_alone

TOLERANCE = 3e-4
PROBLEMS = {
    "bermudan_max_call": "problem=bermudan_max_call",
    "heston_long": ROOT / "tests/benchmarks/cases/heston_long.yaml",
    "american_put": ROOT / "tests/benchmarks/peers/american_put.yaml",
}
# The arguments of the functions in peers/quantlib.py. The first grids are QuantLib's defaults.
BUDGETS = {
    "bermudan_max_call": [{"order": 2, "calibration": 30_000, "samples": 200_000}],
    "heston_long": [{"steps": 100, "prices": 100, "variances": 50}, {"steps": 200, "prices": 400, "variances": 100}],
    "american_put": [{"steps": 100, "prices": 100}, {"steps": 1000, "prices": 1000}],
}


def _timed(work):
    began = time.perf_counter()
    return work(), time.perf_counter() - began


def _ours(overrides):
    try:
        return runs_alone(overrides)
    except Failed as failure:  # as when it misses the tolerance; the other rows still count
        print(failure, flush=True)
        missed.append(overrides)
        return []


def _bound(results):
    return mean(results, "y0_error_estimate") / abs(results[0]["y0_reference"])


def _row(work, results, value, seconds, limit=None, **more):
    report(
        work,
        error=mean(results, "y0_rel_error"),
        bound=_bound(results),
        peer_error=abs(value / results[0]["y0_reference"] - 1),
        **more,
        seconds=mean(results, "wall"),
        peer_seconds=seconds,
        time_over_peer=(mean(results, "wall") / seconds, limit),
    )


def _against_monte_carlo(name):
    """The peer's error is that of a short run, and its time is scaled from that run's bound to ours."""
    (value, bound), seconds = _timed(partial(monte_carlo.price, monte_carlo.MARKETS[name]))
    for extra, limit in (("", None), (f" tolerance={TOLERANCE}", 0.5)):
        if results := _ours(f"problem={name}{extra}"):
            needed = seconds * (bound / mean(results, "y0_error_estimate")) ** 2
            _row(f"{name}{extra}, plain Monte Carlo", results, value, needed, limit, peer_short_bound=bound / value)


def _against_quantlib(name):
    from ..peers import quantlib  # only the extra `bench` installs it

    if results := _ours(str(PROBLEMS[name])):
        for budget in BUDGETS[name]:
            work = f"{name}, QuantLib with {' '.join(f'{key}={size}' for key, size in budget.items())}"
            _row(work, results, *_timed(partial(getattr(quantlib, name), **budget)))


def measure():
    for name in chosen(monte_carlo.MARKETS):
        _against_monte_carlo(name)
    for name in chosen(PROBLEMS):
        _against_quantlib(name)
