"""Knock-out calls on one asset, watched continuously or on dates."""

import numpy as np

from .convolution import roll_back, share_above
from .finite_differences import Line, extrapolated
from .levy import Array, Levy, convexity, exponent
from .marks import mark_table
from .refinement import settled
from .spectral import reach


def down_out_call(
    d: int, T: float, x0: Array, levy: Levy, r: float, q: float, vol: float, strike: float, low: float, rebate: float
) -> float | None:
    return double_out_call(d, T, x0, levy, r, q, vol, strike, low, np.inf, rebate)


def up_out_call(
    d: int, T: float, x0: Array, levy: Levy, r: float, q: float, vol: float, strike: float, high: float, rebate: float
) -> float | None:
    return double_out_call(d, T, x0, levy, r, q, vol, strike, 0.0, high, rebate)


def double_out_call(
    d: int,
    T: float,
    x0: Array,
    levy: Levy,
    r: float,
    q: float,
    vol: float,
    strike: float,
    low: float,
    high: float,
    rebate: float,
) -> float | None:
    """The rebate is paid on leaving (low, high). It needs a diffusion, and finitely many jumps."""
    jumps = mark_table(levy)
    if d != 1 or vol == 0 or convexity(levy) is None or (jumps is None and levy["law"] != "none"):
        return None
    if not max(low, 0) < x0[0] < high:
        return float(rebate)
    drift = r - q - vol**2 / 2 - (jumps[1] @ np.expm1(jumps[0]) if jumps else 0)
    far = 0.7 * reach(lambda u: T * (exponent(levy, u) - (vol * u) ** 2 / 2)) + abs(drift) * T
    bottom, top = np.log(max(low / x0[0], 1e-300)), np.log(high / x0[0])

    def payoff(s: Array) -> Array:
        return np.maximum(x0[0] * np.exp(s) - strike, 0)

    line = Line(
        horizon=T,
        start=0.0,
        low=max(bottom, -far),
        high=min(top, far),
        terminal=payoff,
        drift=lambda t, s: drift,
        variance=lambda t, s: vol**2,
        discount=lambda t, s: r,
        outside=lambda t, s: np.where((s < bottom + 1e-9) | (s > top - 1e-9), rebate, payoff(s)),
        jumps=jumps,
    )
    value, uncertainty = extrapolated(line, 1000, 100)
    return value if uncertainty < 1e-4 * value else None


def dated_call(
    d: int,
    T: float,
    x0: Array,
    levy: Levy,
    r: float,
    q: float,
    vol: float,
    strike: float,
    low: float,
    high: float,
    watches: int,
) -> float | None:
    """Out if the price is outside (low, high) on one of `watches` equally spaced dates, the last of which is T."""
    correction = convexity(levy)
    if d != 1 or vol == 0 or correction is None or min(x0[0], low) <= 0:
        return None

    def transition(start: float, stop: float, u: Array) -> Array:
        drift = r - q - vol**2 / 2 - correction
        return (stop - start) * (1j * u * drift - (vol * u) ** 2 / 2 + exponent(levy, u) - r)

    def watch(s: Array, after: Array) -> Array:
        return after * (share_above(s, np.log(low)) - share_above(s, np.log(high)))

    events = [(T * (i + 1) / watches, watch) for i in range(watches)]
    values = (
        roll_back(transition, T, np.log(x0[0]), lambda s: np.maximum(np.exp(s) - strike, 0), events, 2**n)
        for n in range(15, 18)
    )
    return settled(values)
