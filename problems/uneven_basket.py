"""A call on the mean of uneven assets, with no sampling: given the shared factor, their densities convolve."""

import numpy as np

from .levy import Array, Levy
from .one_factor import applies, conditioned
from .refinement import settled

DAMPING = 12  # over the length of the strike; it keeps large sums from wrapping round the grid


def call(
    d: int, T: float, x0: Array, levy: Levy, r: float, vol: float | Array, strike: float, rho: float
) -> float | None:
    """By parity with the put, which needs each density only below the strike."""
    if d < 2 or not applies(x0, levy, vol, rho) or strike <= 0:
        return None

    def estimate(scale: float) -> float:
        cells = 32 * int(scale * d)
        chances, assets = conditioned(T, x0 / d, levy, r, vol, rho, int(32 * scale) + 1)
        h, index = strike / cells, np.arange(1, cells + 1)
        damping = np.exp(-DAMPING * index / cells)
        spectrum: Array = np.ones(1)
        for asset in assets:
            bells = np.exp(-(asset.scores(np.log(h * index)) ** 2) / 2) / (asset.stds * np.sqrt(2 * np.pi))
            masses = np.pad(asset.weights @ bells * damping / index, ((0, 0), (1, 0)))
            spectrum = spectrum * np.fft.rfft(masses, 2 * cells)
        masses = np.fft.irfft(chances @ spectrum)[1 : cells + 1] / damping
        put = h * (masses @ (cells - index) + masses[-1] / 12)  # with Euler and Maclaurin's term for the kink
        return float(x0.mean() + np.exp(-r * T) * (put - strike))

    return settled(map(estimate, (1, 1.5, 2.25, 3.5, 5)), 1e-6)
