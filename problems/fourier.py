"""European calls by Fourier inversion, under any jump law."""

import numpy as np

from .levy import Array, Levy, convexity, exponent
from .spectral import Exponent

STEP = 0.1  # the integrand's poles lie 1/2 from the real line, so the trapezoid rule is off by exp(−π / STEP)


def call(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float, strike: float) -> float | None:
    """The call on one asset with constant volatility."""
    if d != 1:
        return None
    return invert(lambda u: -(vol**2) * T * u * (u + 1j) / 2, T, x0[0], levy, r, strike)


def pure_jump_call(d: int, T: float, x0: Array, levy: Levy, r: float, strike: float) -> float | None:
    """The call on one asset with no diffusion."""
    return call(d, T, x0, levy, r, 0.0, strike)


def dividend_call(d: int, T: float, x0: Array, levy: Levy, r: float, q: float, strike: float) -> float | None:
    """The call on one asset with no diffusion and a dividend yield."""
    return pure_jump_call(d, T, x0 * np.exp(-q * T), levy, r, strike)


def invert(diffusion: Exponent, T: float, spot: float, levy: Levy, r: float, strike: float) -> float | None:
    """The call, given the exponent of the part of log(S_T / forward) that does not come from jumps.

    With φ the characteristic function of the whole, K the discounted strike and k = log(spot / K),
    the price is spot − √(spot K) / π · ∫ Re(exp(iuk) φ(u − i/2)) / (u² + 1/4) du over u > 0.
    """
    correction = convexity(levy)
    if correction is None or min(spot, strike) <= 0:
        return None
    discounted = strike * np.exp(-r * T)
    price, tail = spot, np.inf
    # Without a diffusion φ may decay slowly or never, so the range doubles until its last part is negligible.
    for start, stop in [(0, 2**10), *((2**n, 2 ** (n + 1)) for n in range(10, 20))]:
        u = STEP * (np.arange(start, stop) + 0.5)
        w = u - 0.5j
        power = 1j * u * np.log(spot / discounted) + diffusion(w) + T * (exponent(levy, w) - 1j * w * correction)
        terms = np.sqrt(spot * discounted) / np.pi * STEP * np.exp(power).real / (u**2 + 0.25)
        price, tail = price - terms.sum(), abs(terms.sum())
        if np.abs(terms).sum() < 1e-7 * price:
            break
    # Far out of the money, the subtraction from the spot leaves only rounding error.
    return float(price) if tail < 2e-5 * price and price > 1e-8 * max(spot, strike) else None
