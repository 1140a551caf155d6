"""Grids for a random variable that is known by its exponent, log E exp(iuX)."""

from collections.abc import Callable

import numpy as np

from .levy import Array

Exponent = Callable[[Array], Array]


def reach(exponent: Exponent) -> float:
    """A bound that |X| exceeds with negligible probability. The fourth cumulant allows for rare, large jumps."""
    h = 0.05
    near, far = exponent(np.array([h, 2 * h]))
    variance = -2 * near.real / h**2
    fourth = 2 * (far.real - 4 * near.real) / h**4
    return float(abs(near.imag) / h + 10 * np.sqrt(abs(variance) + np.sqrt(abs(fourth))))


def distribution(exponent: Exponent, points: int = 8192) -> tuple[Array, Array] | None:
    """Equally spaced nodes and their probabilities, or None if X has no density that these nodes resolve."""
    spacing = 2 * reach(exponent) / points
    if spacing == 0:
        return None
    transform = np.exp(exponent(-2 * np.pi * np.fft.rfftfreq(points, spacing)))
    if np.abs(transform[points // 4 :]).max() > 1e-8:
        return None
    weights = np.fft.fftshift(np.fft.irfft(transform))
    weights[weights < 1e-15] = 0  # rounding noise, which an unbounded integrand would amplify
    return spacing * (np.arange(points) - points // 2), weights / weights.sum()
