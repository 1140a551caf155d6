"""Coordinates between walls that reflect, pay or absorb. What they are paid adds up, so each can be priced alone."""

import numpy as np

from problems.chain import Chain, Wall, limit
from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy

FAR = 7  # units, where there is no upper wall


def draw(dice):
    clock, unit, kind = dice.horizon(), dice.unit(), dice.pick("queue", "queue", "buffer", "dividends")
    d, lasts = 1 if kind == "dividends" else dice.pick(1, 1, 2, 4, 10), dice.chance(0.4)
    drift, sigma = tidy(dice.between(-1, 0.3) / clock), tidy(dice.between(0.5, 0.9) / np.sqrt(clock))
    rate, holding = tidy(dice.between(0.5, 1.5) * lasts / clock), tidy(dice.between(0.5, 2) / clock)
    flux, top = dice.pick(0.0, dice.between(0.2, 1.5)), FAR if kind == "queue" else dice.between(1, 2)
    start = np.array(dice.between(0, 1, d)) * dice.chance(0.85)
    levy = dice.law(clock, 1.0, FINITE_LAWS, ("common", "independent")) if dice.chance(0.4) else NO_JUMPS
    keys = {
        "reflect": "x",
        "flux": flux or None,
        "driver": "holding * sum(x) - rate * y",
        "terminal": "dot(x, x) / unit",
    }
    walls = Wall(flux), Wall(holding / rate if lasts else 2 * FAR)
    if kind == "buffer":
        keys, walls = keys | {"reflect": ["x", "top * unit - x"]}, (Wall(flux), Wall(flux))
    if kind == "dividends":
        keys |= {"reflect": "top * unit - x", "flux": 1, "domain": "x"}
        walls, drift, start = (Wall(value=np.zeros_like), Wall(1)), -drift, 0.2 + 0.8 * start
    keys |= {
        "drift": "trend * unit",
        "diffusion": "sigma * unit",
        "correlation": dice.between(0, 0.6) if d > 1 else None,
    }
    keys |= ({} if levy is NO_JUMPS else {"jump": "unit * e"}) | ({"terminal": None} if lasts else {})

    def value_on(cells):
        s = np.linspace(0, top, cells + 1)
        chain = Chain(s, drift, sigma**2, rate, holding * s, walls)
        if levy is not NO_JUMPS:
            chain.add_jumps(*mark_table(levy))
        return unit * chain.at(chain.steady() if lasts else chain.rolled_back(clock, s**2), start).sum()

    params = {"unit": unit, "trend": drift, "sigma": sigma, "rate": rate, "holding": holding, "top": top}
    stated = {"horizon": "inf" if lasts else clock, "x0": tidy(unit * start, 9), "params": params}
    file = problem_file(d, "euler", levy, **stated, **keys)
    cells = 400 if lasts else 280 if kind == "queue" else 80
    return Draw(f"{kind}, {levy['law']}, T {stated['horizon']}", file, lambda: limit(value_on, cells))
