"""A call on a basket with own jumps, and a common crash whose intensity depends on the basket.

If the assets kept equal weights, the basket alone would be a Markov process, with a value v that a grid finds. By
Dynkin's formula, the true value is v(0) plus the mean of ∫ (true generator − that one) v dt along true paths. So v
is a control variate that leaves Monte Carlo only the small effect of the weights drifting apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .levy import Array
from .transform import normal_marks

POINTS, REACH = 4096, 4.0  # of the periodic grid in the basket's logarithm


@dataclass
class Market:
    """The params of conf/problem/crash_basket.yaml."""

    d: int
    T: float
    spot: float
    r: float
    vol: float
    rho: float
    own: tuple[float, float, float]  # intensity, mean, std
    crash: tuple[float, float]  # mean, std
    fear: tuple[float, float, float, float]  # calm, panic, level, width

    def intensity(self, basket: Array) -> Array:
        calm, panic, level, width = self.fear
        return calm + panic * (1 + np.tanh((level - basket) / (2 * width))) / 2

    def paths(self, count: int, steps: int, seed: int = 0) -> Iterator[Array]:
        """The prices after each step, with the crash's intensity frozen over the step."""
        rng, h, x = np.random.default_rng(seed), self.T / steps, np.full((count, self.d), self.spot)

        def jumps(expected: Array, mean: float, std: float) -> Array:
            n = rng.poisson(expected)
            return n * mean + np.sqrt(n) * std * rng.standard_normal(n.shape) - expected * np.expm1(mean + std**2 / 2)

        for _ in range(steps):
            noise = np.sqrt(self.rho) * rng.standard_normal((count, 1))
            noise = noise + np.sqrt(1 - self.rho) * rng.standard_normal(x.shape)
            change = (self.r - self.vol**2 / 2) * h + self.vol * np.sqrt(h) * noise
            change += jumps(np.full(x.shape, h * self.own[0]), *self.own[1:])
            x = x * np.exp(change + jumps(h * self.intensity(x.mean(axis=1, keepdims=True)), *self.crash))
            yield x


def even_puts(market: Market, strike: float, steps: int) -> tuple[Array, list[Array]]:
    """The grid, and the undiscounted put on it under equal weights, at each of the times from 0 to T."""
    grid = (np.arange(POINTS) - POINTS // 2) * 2 * REACH / POINTS
    s, h = 2j * np.pi * np.fft.rfftfreq(POINTS, grid[1] - grid[0]), market.T / steps
    scores, weights = np.polynomial.hermite_e.hermegauss(24)
    moves = np.expm1(market.own[1] + market.own[2] * scores) / market.d
    own = ((1 + moves) ** s[:, None] - 1 - s[:, None] * moves) @ weights / weights.sum()
    variance = market.vol**2 * (market.rho + (1 - market.rho) / market.d)
    half = np.exp(h / 2 * (market.r * s + variance * s * (s - 1) / 2 + market.d * market.own[0] * own))
    marks, rate = normal_marks(*market.crash), market.intensity(market.spot * np.exp(grid))
    crash = marks(s) - 1 - s * (marks(np.ones(1)) - 1)

    def slope(v: Array) -> Array:
        return h * np.fft.rfft(rate * np.fft.irfft(crash * v))

    values = [np.fft.rfft(np.maximum(strike - market.spot * np.exp(grid), 0))]
    for _ in range(steps):  # Runge–Kutta for the crash, with the rest as an integrating factor
        middle, first = half * values[-1], half * slope(values[-1])
        second = slope(middle + first / 2)
        third = slope(middle + second / 2)
        values.append(half * (middle + (first + 2 * second + 2 * third) / 6) + slope(half * (middle + third)) / 6)
    return grid, [np.fft.irfft(v) for v in reversed(values)]


def price(market: Market, strike: float, paths: int = 1024, steps: int = 32) -> tuple[float, float]:
    """The call, and the standard error of its sampling."""
    grid, puts = even_puts(market, strike, 8 * steps)
    marks = normal_marks(*market.own[1:])(np.arange(3))
    # One asset's jump moves the basket so little that only its variance counts in the correction.
    variance = (1 - market.rho) * market.vol**2 + market.own[0] * (marks[2] - 2 * marks[1] + 1)
    gains = np.zeros(paths)
    for step, x in enumerate(market.paths(paths, steps), 1):
        slope = np.gradient(puts[8 * step - 4], grid)
        gamma = np.interp(np.log(x.mean(axis=1) / market.spot), grid, np.gradient(slope, grid) - slope)
        unevenness = (x**2).sum(axis=1) / x.sum(axis=1) ** 2 - 1 / market.d
        gains += market.T / steps * variance / 2 * unevenness * gamma * (0.5 if step == steps else 1)
    discount = np.exp(-market.r * market.T)
    value = market.spot + discount * (puts[0][POINTS // 2] + gains.mean() - strike)
    return float(value), float(discount * gains.std() / np.sqrt(paths))


def call(
    d: int,
    T: float,
    x0: Array,
    r: float,
    vol: float,
    rho: float,
    strike: float,
    own_rate: float,
    own_mean: float,
    own_std: float,
    crash_mean: float,
    crash_std: float,
    calm: float,
    panic: float,
    level: float,
    width: float,
) -> float | None:
    """The price for ten or more like assets, while the grid holds the basket's spread."""
    if d < 10 or np.ptp(x0) or np.ndim(vol) or np.ndim(rho) or not 0 <= rho <= 1:
        return None
    shared = T * vol**2 * (rho + (1 - rho) / d)
    if not 1e-3 < shared < 0.15 - T * (calm + abs(panic)) * (crash_mean**2 + crash_std**2):
        return None
    jumps = (own_rate, own_mean, own_std), (crash_mean, crash_std), (calm, panic, level, width)
    value, error = price(Market(d, T, float(x0[0]), r, vol, rho, *jumps), strike)
    return value if error < 3e-5 * value else None
