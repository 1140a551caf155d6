"""Entropic risk: exp(−a u) solves the linear equation, and g depends on x only through Σx / √d."""

import numpy as np

from .levy import Array, Levy, sum_exponent
from .spectral import distribution


def reference(d: int, T: float, x0: Array, levy: Levy, sigma: float | Array, a: float) -> float | None:
    """−log E exp(−a g(X_T)) / a, by quadrature against the density of ΣX_T / √d."""
    table = distribution(lambda u: T * (sum_exponent(levy, d, u / np.sqrt(d)) - np.mean(np.square(sigma)) * u**2 / 2))
    if table is None or a == 0:
        return None
    nodes, weights = table
    powers = -a * (1 + np.tanh(x0.sum() / np.sqrt(d) + nodes))
    mean = weights @ np.exp(powers - powers.max())
    # The nodes must resolve tanh, and the mean must not rest on tails that are below rounding error.
    if nodes[1] - nodes[0] > 0.2 or mean < 1e-8:
        return None
    return float(-(powers.max() + np.log(mean)) / a)
