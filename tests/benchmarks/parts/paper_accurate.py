"""The paper's example with preset=accurate."""

from ..problems import PAPER_LAWS
from ..reporting import cost, errors, report
from ..running import run, runs


def measure():
    for law in PAPER_LAWS:
        result = run(f"problem=sine_1d levy={law} preset=accurate repeats=10")
        report(f"sine_1d {law}, accurate", **errors([result], y0=1e-4))
    report("sine_1d, accurate", **cost(runs("problem=sine_1d preset=accurate", 1), 4))
