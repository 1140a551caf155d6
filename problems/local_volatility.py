"""A European call under a table of local volatilities, with one cash dividend."""

import numpy as np

from .finite_differences import Line, extrapolated
from .levy import Array, Levy


def call(
    d: int, T: float, x0: Array, levy: Levy, r: float, strike: float, surface: Array, dividend: float, ex_date: float
) -> float | None:
    """`surface` has times in its first column and prices in its first row. A dividend is at most half the price."""
    from scipy.interpolate import CubicSpline

    if d != 1 or levy["law"] != "none" or x0[0] <= 0 or not 0 <= ex_date <= T:
        return None
    times, prices, table = surface[1:, 0], surface[0, 1:], surface[1:, 1:]

    def variance(t: float, s: Array) -> Array:
        return np.interp(np.exp(s), prices, [np.interp(t, times, column) for column in table.T]) ** 2

    def pay(s: Array, after: Array) -> Array:
        return CubicSpline(s, after)(np.log(np.maximum(np.exp(s) - dividend, np.exp(s) / 2)).clip(s[0], s[-1]))

    start, far = np.log(x0[0]), 5 * table.max() * np.sqrt(T) + abs(r) * T
    line = Line(
        horizon=T,
        start=start,
        low=start - far,
        high=start + far,
        terminal=lambda s: np.maximum(np.exp(s) - strike, 0),
        drift=lambda t, s: r - variance(t, s) / 2,
        variance=variance,
        discount=lambda t, s: r,
        events=[(ex_date, pay)],
        breaks=times[(times > 0) & (times < T)].tolist(),
    )
    value, uncertainty = extrapolated(line, 1500, 60)
    return value if uncertainty < 1e-4 * value else None
