"""From y0 on three grids to its limit as the step goes to zero."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grid import Grid

NORMAL_95 = 1.96
SIGNIFICANT = 2  # standard errors; a smaller difference is better left alone


class Limit(NamedTuple):
    value: float
    factor: float  # κ in y_fine + κ (y_fine − y_middle)
    sampling: float
    time_step: float


def richardson_factor(fine: Grid, coarse: Grid, order: float) -> float:
    """κ in y_fine + κ (y_fine − y_coarse), for an error of that order in the step."""
    return fine.error_size(order) / (coarse.error_size(order) - fine.error_size(order))


def extrapolate(grids: Sequence[Grid], values: Sequence[float], noise: Sequence[float], order: int) -> Limit:
    """The finest grid comes first. `noise` holds the values' standard errors."""
    fine, middle, coarse = values
    factor, coarse_factor = (richardson_factor(grids[i], grids[i + 1], order) for i in (0, 1))
    time_step = abs(fine + factor * (fine - middle) - middle - coarse_factor * (middle - coarse)) / order
    if order == 2:
        factor *= max(0.0, 1 - SIGNIFICANT**2 * (noise[0] ** 2 + noise[1] ** 2) / ((fine - middle) ** 2 + 1e-300))
    sampling = NORMAL_95 * np.hypot((1 + factor) * noise[0], factor * noise[1])
    return Limit(fine + factor * (fine - middle), factor, float(sampling), time_step)
