"""Random problems with their sensitivities, as work for the benchmarks."""

from functools import partial

from ..greeks.scores import override, scores
from ..problems import random_name
from ..work import Work, solved
from .families import draw


def _measured(name, slopes, tree):
    known = slopes()
    return solved(f"{name} {override(known)}", tree, lambda result: {"sensitivities": scores(result, known)}, False)


def with_sensitivities(seed, indices):
    """For the problems among these whose pricers can be differenced."""
    known = {random_name(seed, index): draw(seed, index).slopes for index in indices}
    return [
        Work(f"{name} with sensitivities", partial(_measured, name, slopes), timed=False)
        for name, slopes in known.items()
        if slopes
    ]
