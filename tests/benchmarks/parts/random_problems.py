"""Random problems with known answers, from a seed on which nothing was tuned."""

from ..generator.families import CONTROL, JUMPS, ROUND
from ..judging import HOLDS, coverage
from ..problems import random_name
from ..work import solve

SEED = 4
LIMITS = HOLDS | {"median_width": 6, "median_error": 5e-4}
GENERAL = [random_name(SEED, index) for index in range(120)]
WITH_JUMPS, WITH_CONTROL = (
    [random_name(SEED, index) for index, family in enumerate(ROUND) if family in families]
    for families in (JUMPS, CONTROL)
)


def work():
    return [solve(name, timed=False) for name in GENERAL + WITH_JUMPS + WITH_CONTROL]


def summaries(records):
    for kind, names in (("general", GENERAL), ("with jumps or control", WITH_JUMPS + WITH_CONTROL)):
        yield f"random problems, {kind}", coverage([records[name] for name in names]), LIMITS
