"""Claims on the geometric mean G of independent assets whose volatilities lie in a band.

Only v = mean(vol²) matters to s = log G, so ∂t u + r (∂s u − u) + max over v of v (∂ss u / d − ∂s u) / 2 = 0.
"""

import math
from collections.abc import Callable

import numpy as np

from .levy import Array, Levy

Payoff = Callable[[Array], Array]
REACH = 6  # standard deviations of s at the top of the band
CELL = (np.arange(64) + 0.5) / 64 - 0.5


def _on_grid(cells: int, payoff: Payoff, d: int, T: float, forward: float, low: float, high: float) -> float:
    """By explicit steps, which are monotone and so find the viscosity solution. A deviation spans `cells`."""
    deviation, steps = high * math.sqrt(T / d), 2 * cells**2
    width, reach = deviation / cells, math.ceil(cells * (REACH + high**2 * T / (2 * deviation)))
    s = width * np.arange(-reach, reach + 1)
    u = payoff(forward * np.exp(s[:, None] + width * CELL)).mean(axis=1)  # averages keep kinks from spoiling the order
    stencil = T / steps / 2 * (np.array([1, -2, 1]) / (d * width**2) - np.array([-1, 0, 1]) / (2 * width))
    for _ in range(steps):
        bend = np.correlate(u, stencil)
        u[1:-1] += np.maximum(low**2 * bend, high**2 * bend)
    return float(u[reach])


def highest_price(
    payoff: Payoff, d: int, T: float, spot: float, r: float, low: float, high: float
) -> tuple[float, float]:
    """The price and its uncertainty. The lowest price is minus that of the opposite payoff."""
    growth = math.exp(r * T)
    values = np.array([_on_grid(cells, payoff, d, T, spot * growth, low, high) for cells in (20, 40, 80)]) / growth
    coarse, fine = values[1:] + np.diff(values) / 3
    return float(fine), float(abs(fine - coarse))


def call_spread(
    d: int, T: float, x0: Array, levy: Levy, r: float, vol_low: float, vol_high: float, strike: float, cap: float
) -> float | None:
    if levy["law"] != "none" or np.ndim(vol_low) or np.ndim(vol_high) or not 0 <= vol_low <= vol_high or not vol_high:
        return None
    spot = math.exp(np.log(x0).mean())
    value, doubt = highest_price(lambda mean: np.clip(mean - strike, 0, cap), d, T, spot, r, vol_low, vol_high)
    return value if doubt < 1e-4 * value else None
