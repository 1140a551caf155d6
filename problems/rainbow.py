"""Options on the worst or the best of uneven assets, by quadrature over the shared factor and the level."""

import numpy as np

from .levy import Array, Levy
from .one_factor import applies, conditioned
from .refinement import settled


def worst_of_put(
    d: int, T: float, x0: Array, levy: Levy, r: float, vol: float | Array, strike: float, rho: float
) -> float | None:
    """The discounted integral of P(min < m) over m below the strike."""
    return _beyond(-1, T, x0, levy, r, vol, strike, rho)


def best_of_call(
    d: int, T: float, x0: Array, levy: Levy, r: float, vol: float | Array, strike: float, rho: float
) -> float | None:
    """The discounted integral of P(max > m) over m above the strike."""
    return _beyond(1, T, x0, levy, r, vol, strike, rho)


def _beyond(
    side: int, T: float, x0: Array, levy: Levy, r: float, vol: float | Array, strike: float, rho: float
) -> float | None:
    from scipy.special import ndtr, roots_legendre

    if not applies(x0, levy, vol, rho) or strike <= 0:
        return None

    def estimate(nodes: int) -> float:
        chances, assets = conditioned(T, x0, levy, r, vol, rho, nodes // 2 + 1)
        edge = np.log(strike)
        far = max(np.max(side * (asset.means - edge) + 4 * asset.stds) for asset in assets)
        roots, weights = roots_legendre(nodes)
        # Squaring gathers the levels near the strike, where the narrow laws without jumps lie.
        share, width = (1 + roots) / 2, max(far, 0.0)
        levels = edge + side * width * share**2
        none_beyond = np.prod([asset.weights @ ndtr(side * asset.scores(levels)) for asset in assets], axis=0)
        return float(np.exp(-r * T) * chances @ (1 - none_beyond) @ (width * share * weights * np.exp(levels)))

    return settled(map(estimate, (48, 72, 108, 162, 243, 364)), 1e-7)
