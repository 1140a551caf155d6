"""A thousand dimensions, and whether what solves the catalogue's many dimensions carries over to other shapes."""

from ..problems import CASES
from ..work import solve

LARGEST = "sized/wave_1000"


def work():
    return [
        solve(LARGEST, error=5e-3, grad=0.1, GB=1.5),
        solve("sized/wave_100"),
        solve("sized/basket_call_1000", error=5e-3),
        *(solve(path.stem, timed=False) for path in sorted(CASES.glob("high_*.yaml"))),
    ]


def summaries(records):
    growth = records[LARGEST]["seconds"] / records["sized/wave_100"]["seconds"]
    yield "wave, d = 1000 over d = 100", {"time": growth}, {"time": 15}
