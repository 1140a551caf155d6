"""The error from ending a stationary problem's paths. Paths of half the length show what their second half adds."""

from collections.abc import Callable

from ..training.backward import Level
from .waves import Waves

MARGIN = 2  # the decay is measured on few paths


def cut_off_error(check: Waves, decay: float, check_on: Callable[[Level], Waves]) -> float:
    """Each further doubling of the length adds `decay` times as much. That is exact for a power of the time."""
    half = check_on(check.level.lasting(check.level.grid.lengthened(1 / 2)))
    half.repeat(check)
    return MARGIN * abs(check.estimate.shift - half.estimate.shift) * decay / (1 - decay)
