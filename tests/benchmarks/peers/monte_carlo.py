"""Plain Monte Carlo in NumPy: one exact step, no variance reduction, and one core, since nothing calls BLAS."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# A batch of this many numbers stays in the processor's cache.
BATCH_NUMBERS = 2**15


@dataclass(frozen=True)
class Market:
    """Equally correlated assets over one year, each with its own compensated lognormal jumps."""

    spots: np.ndarray
    vols: np.ndarray
    rate: float
    correlation: float
    intensity: float
    jump_mean: float
    jump_std: float
    payoff: Callable


_assets = np.arange(16)
MARKETS = {
    "worst_of": Market(
        spots=90 + 20 * (0.618 * _assets % 1),
        vols=0.12 + 0.3 * (0.414 * _assets % 1),
        rate=0.03,
        correlation=0.4,
        intensity=0.3,
        jump_mean=-0.15,
        jump_std=0.15,
        payoff=lambda x: np.maximum(80 - x.min(axis=0), 0),
    ),
    "basket_call": Market(
        spots=np.full(10, 100.0),
        vols=np.full(10, 0.2),
        rate=0.05,
        correlation=0.3,
        intensity=0.5,
        jump_mean=-0.15,
        jump_std=0.2,
        payoff=lambda x: np.maximum(x.mean(axis=0) - 100, 0),
    ),
}


def _final_prices(market, rng, paths):
    """A row for each asset."""
    shape, vols, rho = (len(market.spots), paths), market.vols[:, None], market.correlation
    compensator = market.intensity * np.expm1(market.jump_mean + market.jump_std**2 / 2)
    brownian = rho**0.5 * rng.standard_normal(paths) + (1 - rho) ** 0.5 * rng.standard_normal(shape)
    growth = market.rate - compensator - vols**2 / 2 + vols * brownian
    counts = rng.poisson(market.intensity, growth.size)
    jumped = np.flatnonzero(counts)
    counts = counts[jumped]
    marks = market.jump_mean * counts + market.jump_std * np.sqrt(counts) * rng.standard_normal(len(counts))
    growth.ravel()[jumped] += marks
    return market.spots[:, None] * np.exp(growth)


def price(market, paths=4_000_000):
    """The price, and 1.96 standard errors."""
    rng, batch = np.random.default_rng(0), BATCH_NUMBERS // len(market.spots)
    sizes = (min(batch, paths - done) for done in range(0, paths, batch))
    values = np.exp(-market.rate) * np.concatenate([market.payoff(_final_prices(market, rng, n)) for n in sizes])
    return float(values.mean()), float(1.96 * values.std(ddof=1) / paths**0.5)
