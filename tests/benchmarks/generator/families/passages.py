"""The passage from one well to the other, which takes many times as long as the drift needs to act."""

import numpy as np

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy
from .wells import well


def time_to_pass(T, start, depth, sigma, level, levy=NO_JUMPS):
    """The mean of the time until X reaches the level, or else of T."""
    return well(T, start, depth, sigma, np.zeros_like, levy, level, driver=lambda u, slope: np.ones_like(u))


def draw(dice):
    clock, unit = dice.horizon(), dice.unit()
    depth, sigma = tidy(dice.between(2, 5) / clock), tidy(dice.between(0.9, 1.3) / np.sqrt(clock))
    start, level, timed = dice.between(-1.2, -0.6), dice.between(0, 1), dice.chance(0.6)
    levy = dice.law(clock, 1.0, FINITE_LAWS) if dice.chance(0.4) else NO_JUMPS
    T = tidy(clock * (dice.scale(20, 100) if timed else dice.scale(3, 10)))
    keys = {"driver": 1} if timed else {"boundary": 1}
    keys |= {"drift": "-depth * x * ((x / unit)**2 - 1)", "diffusion": "sigma * unit", "domain": "level * unit - x"}
    keys |= {} if levy is NO_JUMPS else {"jump": "unit * e"}
    params = {"unit": unit, "depth": depth, "sigma": sigma, "level": level}

    def price():
        if timed:
            return time_to_pass(T, start, depth, sigma, level, levy)
        return well(T, start, depth, sigma, np.zeros_like, levy, level, outside=lambda t, s: 1.0 * (s > start))

    file = problem_file(1, "euler", levy, horizon=T, x0=tidy(unit * start, 9), params=params, terminal=0, **keys)
    return Draw(f"{'time' if timed else 'chance'} of passing, {levy['law']}, T {T:g}", file, price)
