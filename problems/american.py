"""American puts by Fourier time stepping, extrapolated in the number of exercise dates."""

from itertools import pairwise

import numpy as np

from .levy import Array, Levy, convexity, sum_exponent
from .refinement import settled
from .spectral import Exponent, reach


def put(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float | Array, strike: float) -> float | None:
    """The put on the geometric mean of d assets with independent Brownian motions; d = 1 is the plain put."""
    correction = convexity(levy)
    if correction is None or min(x0.min(), strike) <= 0:
        return None
    variance = np.mean(np.square(vol))
    if variance == 0 and levy["law"] not in ("variance_gamma", "cgmy"):
        return None  # nothing smooths the payoff's kink, so successive grids can agree by chance

    def exponent(u: Array) -> Array:
        # The mean of the log prices is itself a Lévy process, so one dimension is enough.
        drift = r - variance / 2 - correction
        return T * (1j * u * drift - variance * u**2 / (2 * d) + sum_exponent(levy, d, u / d))

    start = float(np.mean(np.log(x0 / strike)))
    values = (bermudan(exponent, r * T, start, 2**n) for n in range(6, 11))
    # The exercise dates cost a term in 1 / dates, which this combination cancels.
    value = settled(2 * fine - coarse for coarse, fine in pairwise(values))
    return None if value is None or value < 1e-7 else strike * value


def bermudan(exponent: Exponent, discount: float, start: float, dates: int) -> float:
    """The put of strike 1 on exp(start + X), exercisable now and at equally spaced dates.

    `exponent` and `discount` are for the whole life. The grid grows with `dates`, so one refinement tests both.
    """
    points, half = 32 * dates, 1.25 * (abs(start) + reach(exponent)) or 1.0
    x = np.linspace(-half, half, points, endpoint=False)  # the strike is a node
    u = 2 * np.pi * np.fft.rfftfreq(points, x[1] - x[0])
    # The transform joins the two ends of the grid; fading the payoff out at the far left avoids a step there.
    payoff = -np.expm1(np.minimum(x, 0)) * np.sin(np.pi / 2 * np.minimum(5 * (1 + x / half), 1)) ** 2
    step = np.exp((exponent(u) - discount) / dates)
    value = payoff
    for _ in range(dates - 1):
        value = np.maximum(np.fft.irfft(step * np.fft.rfft(value)), payoff)
    held = np.fft.irfft(step * np.fft.rfft(value) * np.exp(1j * u * start))[points // 2]
    return float(max(held, -np.expm1(start)))
