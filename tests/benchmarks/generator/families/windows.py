"""Barriers beyond which a live path can find itself: as a window opens, or after a dividend. By finite differences."""

from dataclasses import replace

import numpy as np

from problems.finite_differences import extrapolated, profile

from ...differences import first
from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import payoff
from ..slopes import on_factor

CELLS, STEPS = 700, 100


def draw(dice):
    factor = Factor(dice, dimensions=(1,), jumps=0.3, curved=0, for_line=True)
    factor.spot = "x[0]"
    claim, rebate = payoff(factor, "call", "cash"), dice.pick(0.0, tidy(factor.money * dice.between(0.1, 0.4)))
    name, params, keys, value_at = dice.pick(window, dividend)(factor, claim, rebate)
    params |= claim.params | {"rebate": rebate, "low": factor.level(-0.9, -0.3)}

    def price():
        return value_at(factor.coordinate(params["low"]))

    def slopes():
        step = 0.02 * factor.deviation * (params["low"] if factor.market else factor.unit)
        in_low = first(lambda low: value_at(factor.coordinate(low))[0], params["low"], step)
        return on_factor(factor, price)() | {"low": in_low}

    file = factor.file(params, terminal=claim.formula, boundary="rebate", **keys)
    return Draw(factor.describe(f"{claim.name} out {name}"), file, price, slopes)


def window(factor, claim, rebate):
    opens, closes = (tidy(factor.T * factor.dice.between(*span)) for span in ((0.15, 0.4), (0.55, 0.85)))

    def on_grid(low, scale):
        line, grid = factor.line(claim.at), (scale * CELLS, scale * STEPS)
        later = profile(replace(line, horizon=factor.T - closes), *grid)

        def outside(t, s):
            return np.where(s < low + 1e-10, rebate, np.interp(s, *later))

        watched = replace(line, horizon=closes - opens, low=low, terminal=lambda s: outside(0, s), outside=outside)
        during = profile(watched, *grid)
        return extrapolated(replace(line, horizon=opens, terminal=lambda s: np.interp(s, *during)), CELLS, STEPS)[0]

    def value_at(low):
        coarse, fine = on_grid(low, 2), on_grid(low, 4)
        return fine + (fine - coarse) / 3, abs(fine - coarse)

    domain = "where(logical_and(t >= opens, t <= closes), x[0] - low, 1)"
    return "within a window", {"opens": opens, "closes": closes}, {"domain": domain}, value_at


def dividend(factor, claim, rebate):
    amount, date = tidy(factor.money * factor.dice.between(0.1, 0.3)), tidy(factor.T * factor.dice.between(0.1, 0.6))

    def value_at(low):
        def outside(t, s):
            return np.where(s < low + 1e-10, rebate, claim.at(s))

        def pay(s, after):
            return np.interp(factor.price(s) - amount, factor.price(s), after, left=rebate)

        return extrapolated(factor.line(claim.at, low=low, outside=outside, events=[(date, pay)]), 2 * CELLS, STEPS)

    state = "maximum(x - dividend, x / 100)" if factor.market else "x - dividend"
    keys = {"domain": "x[0] - low", "events": {"dividend": {"dates": date, "state": state}}}
    return "with a dividend", {"dividend": amount}, keys, value_at
