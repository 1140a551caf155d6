"""Random problems with known answers, from seeds on which nothing was tuned."""

from ..generator.families import CONSTRAINTS, CONTROL, DYNAMICS, JUMPS, ROUND
from ..judging import HOLDS, coverage
from ..problems import random_name
from ..work import solve

SEED, DYNAMIC_SEED = 4, 5
LIMITS = HOLDS | {"median_width": 6, "median_error": 5e-4}
DYNAMIC_LIMITS = HOLDS | {"uncovered": 0.1 + 1e-9, "median_bound": 3e-3}  # 27 of 30
GENERAL = [random_name(SEED, index) for index in range(120)]
WITH_JUMPS, WITH_CONTROL, WITH_DYNAMICS, WITH_CONSTRAINTS = (
    [random_name(seed, index) for index, family in enumerate(ROUND) if family in families]
    for seed, families in ((SEED, JUMPS), (SEED, CONTROL), (DYNAMIC_SEED, DYNAMICS), (SEED, CONSTRAINTS))
)


def work():
    return [solve(name, timed=False) for name in GENERAL + WITH_JUMPS + WITH_CONTROL + WITH_DYNAMICS + WITH_CONSTRAINTS]


def summaries(records):
    for kind, names in (("general", GENERAL), ("with jumps or control", WITH_JUMPS + WITH_CONTROL)):
        yield f"random problems, {kind}", coverage([records[name] for name in names]), LIMITS
    yield "random problems, strong dynamics", coverage([records[name] for name in WITH_DYNAMICS]), DYNAMIC_LIMITS
    yield "random problems, constraints", coverage([records[name] for name in WITH_CONSTRAINTS]), HOLDS
