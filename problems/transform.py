"""European options from s ↦ E (S_T / forward)^s, for models in which each value of that transform is costly."""

from collections.abc import Callable

import numpy as np

from .levy import Array
from .refinement import settled

Transform = Callable[[Array], Array]


def put_by_rule(transform: Transform, spot: float, discounted: float, deviation: float, nodes: int) -> float:
    """The put with this discounted strike, by a rule that grows both finer and longer with `nodes`.

    E min(S, K) is an integral along Re s = 1/2. The panels double in width, since the poles at 0 and 1 need short
    ones only near the real line. `deviation` is about that of the smooth part of log S_T.
    """
    edges = np.append(0, 2.0 ** np.arange(-1, np.log2(nodes / deviation) + 1))
    points, weights = np.polynomial.legendre.leggauss(nodes)
    halves = np.diff(edges)[:, None] / 2
    s = 0.5 + 1j * (edges[:-1, None] + halves * (points + 1)).ravel()
    terms = (transform(s) * (spot / discounted) ** s / (s * (1 - s))).real
    return float(discounted * (1 - (halves * weights).ravel() @ terms / np.pi))


def european(transform: Transform, spot: float, discounted: float, deviation: float, call: bool) -> float | None:
    """The call or the put, once two rules agree. The call is by parity, so transform(1) must be 1."""
    if min(spot, discounted, deviation) <= 0:
        return None
    parity = call * (spot - discounted)
    return settled((put_by_rule(transform, spot, discounted, deviation, n) + parity for n in (16, 32, 64, 128)), 1e-6)


def normal_marks(mean: float, std: float) -> Transform:
    """s ↦ E exp(s e)."""
    return lambda s: np.exp(s * mean + (s * std) ** 2 / 2)
