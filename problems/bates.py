"""Bates' model: Heston's stochastic variance, with independent jumps of any law in the price."""

import numpy as np

from .fourier import invert
from .levy import Array, Levy, coordinate


def call(
    d: int, T: float, x0: Array, levy: Levy, r: float, strike: float, kappa: float, theta: float, xi: float, rho: float
) -> float | None:
    """The European call at x0 = (price, variance)."""
    from scipy.special import expm1, log1p  # unlike NumPy's, accurate for small complex arguments

    if d != 2 or min(x0[1], kappa, theta) < 0:
        return None
    xi = xi or 1e-8  # the formula has a removable singularity at zero

    def heston(u: Array) -> Array:
        # Solves the Riccati equations with the decaying exponential, which keeps the logarithm on one branch.
        source, damping = u * (u + 1j), kappa - 1j * rho * xi * u
        root = np.sqrt(damping**2 + xi**2 * source)
        limit = -source / (damping + root)
        elapsed = -expm1(-root * T) / (2 * root)
        excess = xi**2 * limit * elapsed
        return kappa * theta * (limit * T - 2 * log1p(excess) / xi**2) - x0[1] * source * elapsed / (1 + excess)

    return invert(heston, T, x0[0], coordinate(levy, 0), r, strike)
