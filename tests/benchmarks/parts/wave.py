"""A thousand dimensions, against the base."""

from ..reporting import errors, mean, report
from ..running import runs

LIMITS = {"each": {"time": 0.5}}


def measure():
    results = runs("problem=sized/wave_1000")
    memory = max(result["memory"] for result in results)
    report("wave, d = 1000", **errors(results), seconds=mean(results, "wall"), GB=(memory, 1.5))
