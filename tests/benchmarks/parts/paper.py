"""The paper's problems."""

from ..problems import PAPER_LAWS
from ..reporting import cost, errors, report
from ..running import run, runs


def measure():
    for law in PAPER_LAWS:
        report(
            f"sine_1d {law}",
            **errors([run(f"problem=sine_1d levy={law} repeats=10")], y0=1e-3, u=3e-3, grad=1e-2, B=3e-2),
        )
    for overrides in [*(f"problem=quadratic d={d}" for d in (2, 50)), "problem=quadratic_coupled d=5"]:
        report(overrides, **errors(runs(overrides), y0=5e-4, grad=0.05), **cost(runs(overrides), 1.5, 2))
