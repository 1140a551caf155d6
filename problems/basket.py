"""A call on the mean of equally correlated assets, by conditional Monte Carlo with control variates.

Each asset is a lognormal factor shared by all, times an independent factor of its own. The shared one is integrated
in closed form, which leaves a smooth function of the mean A of the others. Damped waves in A have known
expectations and fit that function closely, so they remove nearly all the variance.
"""

from collections import Counter

import numpy as np

from .black_scholes import lognormal_call
from .levy import Array, Levy, convexity, exponent
from .spectral import distribution

Group = tuple[Array, Array, int]  # an asset's possible contributions to A, their probabilities, how many such assets


def call(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float, strike: float, rho: float) -> float | None:
    """The price to a standard error of 0.003%, for one volatility, one correlation ≥ 0 and independent jumps."""
    independent = levy["coupling"] == "independent" or levy["law"] == "none" or d == 1
    if not independent or np.ndim(vol) or np.ndim(rho) or rho < 0 or min(x0.min(), strike) <= 0:
        return None
    groups = []
    intensities = np.broadcast_to(levy.get("intensity", 0.0), d)
    for (spot, intensity), count in Counter(zip(x0, intensities, strict=True)).items():
        factor = _own_factor({**levy, "intensity": intensity}, T, (1 - rho) * vol**2)
        if factor is None:
            return None
        groups.append((spot / d * factor[0], factor[1], count))
    discounted = strike * np.exp(-r * T)
    for draws in (2**18, 2**23):
        put, error = _put(groups, discounted, rho * vol**2 * T, int(np.clip(draws // d, 2**11, 2**18)))
        price = put + x0.mean() - discounted  # parity: the put is bounded, so heavy tails cannot spoil its average
        if error < 3e-5 * price and price > 1e-4 * strike:
            return float(price)
    return None


def _own_factor(levy: Levy, T: float, variance: float) -> tuple[Array, Array] | None:
    """Values and probabilities of one asset's own factor, whose mean is 1."""
    correction = convexity(levy)
    if correction is None:
        return None
    table = distribution(lambda u: T * (exponent(levy, u) - 1j * u * correction - variance * u * (u + 1j) / 2), 4096)
    if table is None:
        return None
    nodes, weights = table
    return np.exp(nodes[weights > 0]), weights[weights > 0]


def _put(groups: list[Group], strike: float, shared_variance: float, paths: int) -> tuple[float, float]:
    """The put on A times the shared factor, and its standard error."""
    rng = np.random.default_rng(0)
    basket = np.zeros(paths)
    for values, weights, count in groups:
        cumulative = np.cumsum(weights)[:-1]
        for _ in range(count):
            basket += values[np.searchsorted(cumulative, rng.random(paths))]
    puts = lognormal_call(basket, strike, shared_variance) - basket + strike
    # A small sample pins down only a few waves. The imaginary part damps them where A is large, like the put.
    waves = np.arange(4 if paths < 2**13 else 10)
    frequencies = (np.pi * waves + 2j) / (np.quantile(basket, 0.999) - basket.min())
    centre = sum(count * (v @ w) for v, w, count in groups)
    known = np.prod([(np.exp(1j * np.outer(frequencies, v - v @ w)) @ w) ** count for v, w, count in groups], axis=0)
    controls = np.exp(1j * np.outer(basket - centre, frequencies)) - known
    design = np.column_stack([np.ones(paths), controls.real, controls.imag])
    # Fitting on one half and averaging over the other keeps the mean unbiased and its error honest.
    fit = np.linalg.lstsq(design[::2], puts[::2], rcond=1e-4)[0]
    corrected = puts[1::2] - design[1::2, 1:] @ fit[1:]
    return float(corrected.mean()), float(corrected.std() / np.sqrt(len(corrected)))
