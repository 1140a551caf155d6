"""The bounds of sensitivities on random problems."""

from ..generator.solves import with_sensitivities
from ..judging import coverage
from .contract_greeks import LIMITS

SEED, COUNT = 11, 30
INDICES = [*range(234, 246), *range(106, 144)]  # hard contracts, and then the narrow families and the wide ones


def work():
    return with_sensitivities(SEED, INDICES)[:COUNT]


def summaries(records):
    yield "sensitivities of random problems", coverage(list(records.values())), LIMITS | {"sensitivities_width": 5}
