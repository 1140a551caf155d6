"""The equation with abs(B), solved on a periodic grid: its terminal value is cos x, so u has period 2π."""

import numpy as np

from .levy import Array, Levy, exponent, first_moment
from .refinement import settled


def reference(d: int, T: float, x0: Array, levy: Levy, sigma: float, r: float, kappa: float) -> float | None:
    """u(0, x0), once two grids agree."""
    if d != 1 or first_moment(levy) is None:
        return None
    return settled((on_grid(2**n, T, x0, levy, sigma, r, kappa) for n in range(9, 14)), 2e-5)


def on_grid(points: int, T: float, x0: Array, levy: Levy, sigma: float, r: float, kappa: float) -> float:
    """By Strang splitting: exact steps for the linear part, midpoint steps for kappa · abs(B)."""
    steps, k = points // 4, np.arange(points // 2 + 1)
    h, jumps = T / steps, exponent(levy, k)
    half_step = np.exp(h / 2 * (jumps - (sigma * k) ** 2 / 2 - r))
    b_symbol = jumps + 1j * k * (first_moment(levy) or 0)  # B is not compensated
    if h * abs(kappa) * np.abs(b_symbol).max() > 1:
        return np.nan  # the explicit step would be unstable

    def driver(modes: Array) -> Array:
        return kappa * np.fft.rfft(np.abs(np.fft.irfft(b_symbol * modes)))

    modes = np.fft.rfft(np.cos(x0[0] + 2 * np.pi * np.arange(points) / points))  # x0 is the first node
    for _ in range(steps):
        modes = half_step * modes
        modes = half_step * (modes + h * driver(modes + h / 2 * driver(modes)))
    return float(np.fft.irfft(modes)[0])
