"""How good the gradient is along paths, with no exact solution.

The residuals that a path sums have the variance of the error in u's martingale, which is the error of σᵀ∇u and of the
jumps in u. Over the variance of that martingale itself, it is the gradient's relative error.
"""

import numpy as np

from .check import Check

# Of the least error that the check could tell from its own noise. The same noise trained the networks.
UNSEEN_SHARE = 0.25


def martingale_error(check: Check, time_step: float = 0.0) -> float:
    """As a deviation. `time_step` is what the grid leaves in y0."""
    found = check.moments
    unseen = UNSEEN_SHARE * 2 * max(found.from_sampling, 0) / check.paths**0.5
    return float(np.sqrt(max(found.from_networks, 0) + unseen + time_step**2))


def gradient_error(check: Check, time_step: float) -> float | None:
    """There is no estimate where u does not move along paths."""
    movement = check.moments.movement
    return float(martingale_error(check, time_step) / np.sqrt(movement)) if movement > 0 else None
