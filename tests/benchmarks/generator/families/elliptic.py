"""Stationary problems in a domain: a solution that is planted in a ball or a box, exits under jumps, and ruin."""

import numpy as np

from problems.chain import Chain, Wall, limit
from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, closed_form, problem_file, tidy


def planted(dice, clock, unit):
    """u = height (2 + cos(k Σx / √d) + x·x / 2), in units, and the driver that it needs."""
    d, height, in_ball = dice.pick(1, 2, 3, 5, 10, 25), dice.unit(), dice.chance(0.6)
    d = d if in_ball else min(d, 5)
    params = {"unit": unit, "height": height, "k": dice.between(0.5, 2.5), "sigma": tidy(clock**-0.5)}
    params["rate"] = tidy(d * dice.between(0.2, 1.5) / clock)
    wave, square = "cos(k * sum(x) / unit / sqrt(d))", "dot(x, x) / unit**2"
    exact = f"height * (2 + {wave} + {square} / 2)"
    reaction = dice.pick("0", "rate * ({u} - y)", "rate * (({u})**2 - y * abs(y)) / (4 * height)").format(u=exact)
    keys = {"domain": "unit - norm(x)" if in_ball else ["unit - x", "unit + x"], "boundary": exact, "exact": exact}
    keys |= {"diffusion": "sigma * unit", "driver": f"height * sigma**2 * (k**2 * {wave} - d) / 2 + {reaction}"}
    start = np.array(dice.between(-0.7, 0.7, d)) / (np.sqrt(d) if in_ball else 1)
    file = problem_file(d, "euler", horizon="inf", x0=tidy(unit * start, 9), params=params, **keys)
    value = height * (2 + np.cos(params["k"] * start.sum() / np.sqrt(d)) + start @ start / 2)
    return Draw(f"planted in a {'ball' if in_ball else 'box'}", file, lambda: closed_form(value))


def leaving(dice, clock, unit):
    pull, sigma = tidy(dice.between(-1, 2) / clock), tidy(dice.between(0.6, 1.2) / np.sqrt(clock))
    start, timed = dice.between(-0.7, 0.8), dice.chance(0.5)
    levy = dice.law(clock, 1.0, FINITE_LAWS) if dice.chance(0.7) else NO_JUMPS
    keys = {"drift": "-pull * x", "diffusion": "sigma * unit", "domain": ["unit + x", "unit - x"]}
    keys |= {"driver": 1} if timed else {"boundary": "where(x > 0, 1, 0)"}
    keys |= {} if levy is NO_JUMPS else {"jump": "unit * e"}

    def value_on(cells):
        s, wall = np.linspace(-1, 1, cells + 1), Wall(value=lambda s: (s > 0) * (1.0 - timed))
        chain = Chain(s, -pull * s, sigma**2, 0, float(timed), (wall, wall))
        if levy is not NO_JUMPS:
            chain.add_jumps(*mark_table(levy))
        return chain.at(chain.steady(), start)

    params = {"unit": unit, "pull": pull, "sigma": sigma}
    file = problem_file(1, "euler", levy, horizon="inf", x0=tidy(unit * start, 9), params=params, **keys)
    return Draw(f"{'time' if timed else 'side'} of an exit, {levy['law']}", file, lambda: limit(value_on, 400))


def ruin(dice, clock, unit):
    """Cramér and Lundberg's model with exponential claims, in which most paths last for ever."""
    loading, reserve, intensity = dice.between(0.4, 1.5), dice.between(0.5, 3), tidy(1 / clock)
    levy = {"law": "exponential", "intensity": intensity, "rate": 1.0, "coupling": "common"}
    keys = {"drift": "loading * claims * unit", "jump": "-unit * e", "domain": "x", "boundary": 1}
    params = {"unit": unit, "loading": loading, "claims": intensity}
    file = problem_file(1, "euler", levy, horizon="inf", x0=tidy(unit * reserve, 9), params=params, **keys)
    return Draw("ruin", file, lambda: closed_form(np.exp(-reserve * loading / (1 + loading)) / (1 + loading)))


def draw(dice):
    return dice.pick(planted, planted, leaving, leaving, ruin)(dice, dice.horizon(), dice.unit())
