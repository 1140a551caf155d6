"""A price whose volatility and jump intensity follow a Markov chain: its transform is a matrix exponential."""

import numpy as np

from .levy import Array
from .transform import Transform, european, normal_marks


def ring(up: Array, down: Array) -> Array:
    """The generator of a chain that steps to the next or the previous regime, with the last next to the first."""
    stay = np.eye(len(up))
    moves = np.diag(up) @ np.roll(stay, 1, axis=1) + np.diag(down) @ np.roll(stay, -1, axis=1)
    return moves - np.diag(moves.sum(axis=1))


def switching(generator: Array, start: int, T: float, vol: Array | float, rates: Array, marks: Transform) -> Transform:
    """The transform from the regime `start`."""
    from scipy.linalg import expm

    def transform(s: Array) -> Array:
        s = s[:, None]
        exponents = np.square(vol) * s * (s - 1) / 2 + rates * (marks(s) - 1 - s * (marks(np.ones(1)) - 1))
        return expm(T * (generator + exponents[:, None] * np.eye(len(generator))))[:, start].sum(axis=1)

    return transform


def put(
    d: int,
    T: float,
    x0: Array,
    r: float,
    vol: float,
    strike: float,
    rates: Array,
    up: Array,
    down: Array,
    jump_mean: float,
    jump_std: float,
) -> float | None:
    """The put at x0 = (price, regime), among three regimes."""
    if d != 2 or x0[1] not in (0, 1, 2) or np.ndim(vol) or any(np.shape(v) != (3,) for v in (rates, up, down)):
        return None
    transform = switching(ring(up, down), int(x0[1]), T, vol, np.asarray(rates), normal_marks(jump_mean, jump_std))
    return european(transform, x0[0], strike * np.exp(-r * T), abs(vol) * np.sqrt(T), call=False)
