"""A store of a good whose price reverts to its mean. Its bounds switch where it is empty or full."""

import numpy as np
from scipy.linalg import expm

from problems.chain import Chain, Wall

from ..choices import Draw, problem_file, tidy

PRICES, REACH = 121, 5  # nodes, and deviations


def store_value(T, start, level, reversion, deviation, price_at, fills, ratio, kept, steps):
    """Of a unit store that takes the time T / fills to fill, and empties `ratio` times as fast.

    Each step moves it by whole cells, so that no value is interpolated. `kept` gives the value of a level at the end.
    """
    s, levels = REACH * deviation * np.linspace(-1, 1, PRICES), np.linspace(0, 1, steps // fills + 1)
    chain = Chain(s, -reversion * s, 2 * reversion * deviation**2, 0, 0, (Wall(), Wall()))
    half, u = expm(T / steps / 2 * chain.matrix), kept(levels) + 0 * s[:, None]
    for step in reversed(range(steps)):
        worth = price_at((step + 0.5) * T / steps, s)[:, None] * levels
        gains = np.pad(half @ u - worth, ((0, 0), (ratio, 1)), constant_values=-np.inf)
        u = half @ (worth + np.max([gains[:, k : k + len(levels)] for k in range(ratio + 2)], axis=0))
    return chain.at(u[:, round(level * (len(levels) - 1))], start)


def draw(dice):
    T, size, price = dice.horizon(), dice.unit(), dice.pick(1.0, 20.0, 80.0)
    fills, ratio, level = dice.pick(2, 3, 4), dice.pick(1, 2), dice.pick(0.0, 0.0, 0.5, 1.0)
    reversion, deviation = tidy(dice.between(1, 5) / T), dice.between(0.1, 0.3)
    season, start = dice.between(0, 0.25), tidy(deviation * dice.between(-1, 1))
    salvage = dice.pick(0.0, 0.0, dice.between(0.5, 1))

    def price_at(t, s):
        return (1 - season * np.sin(2 * np.pi * t / T)) * np.exp(s)

    def value():
        given = T, start, level, reversion, deviation, price_at, fills, ratio, lambda levels: salvage * levels
        coarse, fine = (size * price * store_value(*given, steps) for steps in (240, 480))
        return 2 * fine - coarse, abs(fine - coarse) / 2 + 3e-4 * abs(fine)

    params = {"size": size, "price": price, "reversion": reversion, "deviation": deviation, "season": season}
    params |= {"speed": tidy(fills * size / T, 9), "salvage": salvage}
    flow = {"low": f"where(x[1] > 0, -{ratio} * speed, 0)", "high": "where(x[1] < size, speed, 0)"}
    keys = {"goal": "max", "controls": {"flow": flow}, "drift": ["-reversion * x[0]", "flow"]}
    keys |= {
        "diffusion": ["deviation * sqrt(2 * reversion)", 0],
        "terminal": "salvage * price * x[1]" if salvage else 0,
    }
    keys |= {"driver": "-flow * price * (1 - season * sin(2 * pi * t / T)) * exp(x[0])"}
    file = problem_file(2, "euler", horizon=T, x0=[start, level * size], params=params, **keys)
    return Draw(f"store at {level:g}, salvage {salvage:g}, T {T:g}", file, value)
