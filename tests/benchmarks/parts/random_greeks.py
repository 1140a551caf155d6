"""The bounds of sensitivities on random problems."""

from ..generator.solves import with_sensitivities
from ..judging import coverage
from .greeks import BOUNDS
from .random_problems import SEED

INDICES, COUNT = range(94, 144), 30  # they straddle the narrow families and the wide ones


def work():
    return with_sensitivities(SEED, INDICES)[:COUNT]


def summaries(records):
    yield "sensitivities of random problems", coverage(list(records.values())), BOUNDS | {"breakdowns": 0}
