"""Contracts that store something of the path in a second coordinate, and test it on later dates. By convolution."""

import re

import numpy as np

from problems.convolution import share_above

from ...differences import first
from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import payoff
from ..slopes import on_factor


def draw(dice):
    factor = Factor(dice, dimensions=(1,), curved=0.2)
    factor.spot = "x[0]"
    stated, dates = dice.dates(factor.T, most=8)
    name, params, stored, keys, value_at, *slope_in_stored = dice.pick(fixing, running_maximum, knock_in)(
        factor, stated, dates
    )
    file = _with_stored(factor.file(params, **keys), stored)

    def price():
        return value_at(params["level"])

    def slopes():
        step = 0.02 * factor.deviation * (params["level"] if factor.market else factor.unit)
        found = on_factor(factor, price)() | {"level": first(lambda level: value_at(level)[0], params["level"], step)}
        found |= {key: tuple(np.pad(part, (0, 1)) for part in found[key]) for key in ("x0", "hessian")}
        for slope in slope_in_stored:
            across = on_factor(factor, slope)()["x0"]
            for k in (0, 1):  # the value, and its uncertainty
                found["x0"][k][1] = slope()[k]
                found["hessian"][k][[0, 1], [1, 0]] = across[k][0]
        return found

    return Draw(factor.describe(f"{name}, {len(dates)} dates"), file, price, slopes)


def _with_stored(file, start):
    """The second coordinate moves only on dates."""
    problem = file["problem"] | {"x0": [file["problem"]["x0"], start]}
    for key in {"drift", "diffusion", "jump"} & problem.keys():
        problem[key] = [re.sub(r"\b([xe])\b", r"\1[0]", problem[key]), 0]
    return file | {"d": 2, "problem": problem, "grid": {"stepper": [file["grid"]["stepper"], "euler"]}}


def fixing(factor, stated, dates):
    """Coupons, and a final payoff, for as long as one early fixing is above a level."""
    claim, coupon = payoff(factor, "call", "put", "cash"), tidy(factor.money / len(dates))
    fixed = tidy(dates[0] * factor.dice.between(0.5, 0.9), 4)
    reach = (fixed / factor.T) ** 0.5
    events = {
        "fix": {"dates": fixed, "state": ["x[0]", "x[0]"]},
        "test": {"dates": stated, "value": "where(x[1] > level, y + coupon, 0)"},
    }

    def value_at(level):
        rules = [(fixed, lambda s, after: after * share_above(s, factor.coordinate(level)))]
        return factor.convolved(claim.at, rules + [(date, lambda s, after: after + coupon) for date in dates])

    params = claim.params | {"level": factor.level(-reach, 0.5 * reach), "coupon": coupon}
    return "coupons after a fixing", params, factor.x0[0], {"terminal": claim.formula, "events": events}, value_at


def running_maximum(factor, stated, dates):
    """Each date tests the highest of the earlier ones."""
    claim, coupon = payoff(factor, "put", "cash"), tidy(factor.money / len(dates))
    keys = {"state": ["x[0]", "maximum(x[0], x[1])"], "value": "(y + coupon) * (x[1] < level)"}

    def value_at(level):
        def watched(s, after):
            return coupon + after * (1 - share_above(s, factor.coordinate(level)))

        rules = [*((date, watched) for date in dates[:-1]), (dates[-1], lambda s, after: after + coupon)]
        return factor.convolved(claim.at, rules)

    params = claim.params | {"level": factor.level(0.3, 1.2), "coupon": coupon}
    problem = {"terminal": claim.formula, "events": {"watch": {"dates": stated} | keys}}
    return "coupons below a running maximum", params, factor.x0[0], problem, value_at


def knock_in(factor, stated, dates):
    """A note that is called above one level, and that loses its protection below another."""
    put, par, high = payoff(factor, "put"), tidy(3 * factor.money), factor.level(0.2, 0.8)
    events = {
        "knock_in": {"dates": stated, "state": ["x[0]", "where(x[0] < level, 1, x[1])"]},
        "call": {"dates": stated, "value": "where(x[0] >= high, 1.1 * par, y)"},
    }

    def below_high(s):
        return 1 - share_above(s, factor.coordinate(high))

    def protection(level):
        def protected(s, after):
            return after * below_high(s) * share_above(s, factor.coordinate(level))

        return factor.convolved(put.at, [(date, protected) for date in dates])

    def value_at(level):
        def called(s, after):
            return 1.1 * par + below_high(s) * (after - 1.1 * par)

        exposed = factor.convolved(lambda s: par - put.at(s), [(date, called) for date in dates])
        return tuple(np.add(exposed, protection(level)))

    def slope_in_flag():
        value, uncertainty = protection(params["level"])
        return -value, uncertainty

    params = put.params | {"level": factor.level(-1, -0.3), "high": high, "par": par}
    keys = {"terminal": f"par - x[1] * {put.formula}", "events": events}
    return "note with a knock-in", params, 0, keys, value_at, slope_in_flag
