"""Pricers whose error is smooth in their settings. The catalogue's choose their grids, which differencing amplifies."""

from functools import partial

import numpy as np
from scipy.special import ndtr

from problems.ambiguity import on_grid
from problems.black_scholes import lognormal_call
from problems.finite_differences import Line, extrapolated
from problems.marks import mark_table


def ambiguity(d, **settings):
    return on_grid(4096, **settings)


def down_out_call(d, T, x0, levy, r, q, vol, strike, low, rebate):
    """By reflection, for a barrier below the strike and no jumps."""
    call = partial(lognormal_call, strike=strike, variance=vol**2 * T)
    forward, ratio, deviation = x0[0] * np.exp((r - q) * T), low / x0[0], vol * np.sqrt(T)
    lean = (r - q) / vol**2 - 0.5
    roots = np.sqrt(lean**2 + 2 * r / vol**2) * np.array([1, -1])
    touch = ratio ** (lean + roots) @ ndtr(np.log(ratio) / deviation + roots * deviation)
    return np.exp(-r * T) * (call(forward) - ratio ** (2 * lean) * call(forward * ratio**2)) + rebate * touch


def put_line(T, x0, levy, r, vol, strike, q=0.0):
    """An American put in log(x / strike), on a range that does not move with the settings."""
    jumps = mark_table(levy)
    drift = r - q - vol**2 / 2 - (jumps[1] @ np.expm1(jumps[0]) if jumps else 0)

    def payoff(s):
        return -strike * np.expm1(np.minimum(s, 0))

    fields = [lambda t, s, value=value: value for value in (drift, vol**2, r)]
    return Line(T, np.log(x0[0] / strike), -0.5, 1.5, payoff, *fields, jumps=jumps, obstacle=lambda t, s: payoff(s))


def american_put(d, **settings):
    return extrapolated(put_line(**settings), 1200, 150)[0]
