"""Whether the bound holds with far less work than the default, and what more work buys."""

from ..judging import coverage
from ..work import solve
from .catalogue import EQUATIONS, solve_of

ROUGH = [f"{name} {less}" for less in ("preset=smoke", "grid.steps=4") for name in EQUATIONS]
# Smooth and kinked, with and without an obstacle, and with a driver in z.
ACCURATE = ("sine_1d", "merton_american_put", "basket_call", "hjb")


def work():
    return [
        *(solve(name, timed=False) for name in ROUGH),
        *(solve_of(name) for name in ACCURATE),
        *(solve(f"{name} preset=accurate", error=1e-3) for name in ACCURATE),
    ]


def summaries(records):
    yield "rough solves", coverage([records[name] for name in ROUGH]), {"uncovered": 0.1, "median_width": 10}
    for name in ACCURATE:
        ratio = records[f"{name} preset=accurate"]["seconds"] / records[name]["seconds"]
        yield f"{name}, accurate over default", {"time": ratio}, {"time": 10}
