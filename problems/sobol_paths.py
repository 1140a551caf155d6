"""Correlated lognormal assets with common normal jumps, sampled exactly on dates from scrambled Sobol' points."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .levy import Array, Levy, poisson_weights

SCRAMBLINGS = 16


@dataclass
class Assets:
    x0: Array
    growth: float  # the mean rate of return, jumps included
    vol: Array
    rho: float
    levy: Levy  # none, or normal with the common coupling

    def paths(self, dates: Array, uniforms: Array) -> Array:
        """Prices [path, date, asset], from two more uniform numbers a date than there are assets."""
        from scipy.special import ndtri

        d, levy = len(self.x0), self.levy
        across = (self.rho + (1 - self.rho) * np.eye(d)) * np.outer(self.vol, self.vol)
        # The first Sobol' coordinates are the most even, so they drive the largest principal components.
        variances, components = np.linalg.eigh(np.kron(np.minimum.outer(dates, dates), across))
        logs = ndtri(uniforms[:, : len(variances)]) @ (components * np.sqrt(variances.clip(0))).T[::-1]
        logs = logs.reshape(-1, len(dates), d) + np.outer(dates, self.growth - self.vol**2 / 2)
        if levy["law"] != "none":
            for i, expected in enumerate(levy["intensity"] * np.diff(dates, prepend=0)):
                clock, mark = uniforms[:, len(variances) + 2 * i :][:, :2].T
                possible, weights = poisson_weights(expected)
                count = possible[np.searchsorted(np.cumsum(weights)[:-1], clock)]
                jump = count * levy["mean"] + np.sqrt(count) * levy["std"] * ndtri(mark)
                logs[:, i:] += (jump - expected * np.expm1(levy["mean"] + levy["std"] ** 2 / 2))[:, None, None]
        return self.x0 * np.exp(logs)

    def mean(self, payoff: Callable[[Array], Array], dates: Array, paths: int) -> tuple[float, float]:
        """E payoff(prices) and its 95% half-width, with the prices at the last date as control variates."""
        from scipy.stats import qmc

        means, slopes = [], None
        for seed in range(SCRAMBLINGS + 1):
            points = qmc.Sobol(len(dates) * (len(self.x0) + 2), rng=seed).random(paths) + 2.0**-31
            prices = self.paths(dates, points)
            values, controls = payoff(prices), prices[:, -1] / self.x0 - np.exp(self.growth * dates[-1])
            if slopes is None:  # fitted on points of their own, so that the mean stays unbiased
                slopes = np.linalg.lstsq(controls, values - values.mean())[0]
            else:
                means.append(np.mean(values - controls @ slopes))
        return float(np.mean(means)), float(2.13 * np.std(means, ddof=1) / np.sqrt(SCRAMBLINGS))
