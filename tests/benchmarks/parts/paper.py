"""The paper's problems, and its algorithm as published."""

from ..work import solve
from .catalogue import solve_of

LAWS = ("uniform", "normal", "exponential", "bernoulli")
LARGER = ("quadratic d=2", "quadratic d=50", "quadratic_coupled d=5")
PUBLISHED = "sine_1d levy=uniform preset=paper"


def work():
    return [
        *(solve(f"sine_1d levy={law} repeats=10", timed=False, error=1e-3, u=3e-3, grad=1e-2, B=3e-2) for law in LAWS),
        solve("sine_1d levy=bernoulli preset=accurate repeats=10", timed=False, error=1e-4),
        *(solve(name, error=5e-4, grad=0.05, in_P=1.5, GB=2) for name in LARGER),
        solve_of("sine_1d"),
        solve(PUBLISHED),
    ]


def summaries(records):
    yield "sine_1d over preset=paper", {"u": records["sine_1d"]["u"] / records[PUBLISHED]["u"]}, {"u": 0.2}
