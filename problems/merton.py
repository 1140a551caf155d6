"""Merton's series: given the number of normal jumps, the asset is lognormal."""

import numpy as np

from . import fourier
from .black_scholes import lognormal_call
from .levy import Array, Levy, poisson_weights


def call(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float, strike: float) -> float | None:
    """The European call. Other laws have no such series and go to the Fourier pricer."""
    if levy["law"] != "normal" or d != 1 or strike <= 0:
        return fourier.call(d, T, x0, levy, r, vol, strike)
    expected = T * float(np.mean(levy["intensity"]))
    growth = levy["mean"] + levy["std"] ** 2 / 2
    # Sum puts and use parity: puts are bounded, so the counts left out cannot matter.
    counts, weights = poisson_weights(expected)
    forward = x0[0] * np.exp(r * T + counts * growth - expected * np.expm1(growth))
    puts = lognormal_call(forward, strike, vol**2 * T + counts * levy["std"] ** 2) - forward + strike
    return float(x0[0] + np.exp(-r * T) * (weights @ puts - strike))


def digital(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float, strike: float, cash: float) -> float | None:
    """The call that pays `cash` above the strike."""
    from scipy.special import ndtr

    if levy["law"] != "normal" or d != 1 or min(x0[0], strike, vol) <= 0:
        return None
    expected = T * float(np.mean(levy["intensity"]))
    counts, weights = poisson_weights(expected)
    drift = (r - vol**2 / 2) * T - expected * np.expm1(levy["mean"] + levy["std"] ** 2 / 2)
    scores = (np.log(x0[0] / strike) + drift + counts * levy["mean"]) / np.sqrt(vol**2 * T + counts * levy["std"] ** 2)
    return float(cash * np.exp(-r * T) * weights @ ndtr(scores))
