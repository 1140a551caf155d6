"""Equally correlated assets with their own normal jumps. Given the shared Brownian factor they are independent."""

from dataclasses import dataclass

import numpy as np

from .levy import Array, Levy, poisson_weights


@dataclass
class Mixture:
    """One log price at the horizon, given the factor: normal, for each number of jumps."""

    means: Array  # [factor, count, 1]
    stds: Array  # [count, 1]
    weights: Array  # [count]

    def scores(self, levels: Array) -> Array:
        return (levels - self.means) / self.stds


def applies(x0: Array, levy: Levy, vol: float | Array, rho: float) -> bool:
    own_jumps = levy["law"] == "none" or (levy["law"], levy["coupling"]) == ("normal", "independent")
    return bool(own_jumps and np.ndim(rho) == 0 and 0 <= rho < 1 and min(x0.min(), np.min(vol)) > 0)


def conditioned(
    T: float, x0: Array, levy: Levy, r: float, vol: float | Array, rho: float, nodes: int
) -> tuple[Array, list[Mixture]]:
    """The probabilities of so many values of the factor, and each asset's law given them."""
    factor = np.linspace(-7.5, 7.5, nodes)  # against a Gaussian, equal steps converge faster than any power
    mean, std = levy.get("mean", 0.0), levy.get("std", 0.0)
    assets = []
    for spot, sigma, intensity in zip(*np.broadcast_arrays(x0, vol, levy.get("intensity", 0.0)), strict=True):
        counts, weights = poisson_weights(intensity * T)
        counts, weights = counts[weights > 1e-13, None], weights[weights > 1e-13]
        centre = np.log(spot) + T * (r - sigma**2 / 2 - intensity * np.expm1(mean + std**2 / 2))
        means = centre + sigma * np.sqrt(rho * T) * factor[:, None, None] + counts * mean
        assets.append(Mixture(means, np.sqrt((1 - rho) * sigma**2 * T + counts * std**2), weights / weights.sum()))
    density = np.exp(-(factor**2) / 2)
    return density / density.sum(), assets
