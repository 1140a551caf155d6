"""Reactions that amplify a small u, on a ridge: the solution depends on x only through s = Σ x / √d."""

import numpy as np

from problems.finite_differences import Line, extrapolated
from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy

NAMES = {"cos": np.cos, "sin": np.sin, "sigmoid": lambda s: 1 / (1 + np.exp(-s))}
FAR = 12  # deviations: a front runs further than the paths do


def reacted(T, start, sigma, driver, terminal, params, levy=NO_JUMPS):
    """The driver is a formula in y, and the terminal one in s."""
    jumps, names, reach = mark_table(levy), NAMES | params, FAR * sigma * np.sqrt(T)
    compensator, code = jumps[0] @ jumps[1] if jumps else 0.0, compile(driver, "driver", "eval")
    line = Line(
        T,
        start,
        start - reach,
        start + reach,
        lambda s: eval(terminal, names | {"s": s}),
        lambda t, s: -compensator,
        lambda t, s: sigma**2,
        lambda t, s: 0.0,
        jumps=jumps,
        driver=lambda u, slope: eval(code, names | {"y": u}),
    )
    return extrapolated(line, 2400, 300)


def draw(dice):
    d, T, growth = dice.pick(1, 1, 2, 3, 10), dice.horizon(), dice.between(2, 8)
    deviation, params = dice.between(0.4, 1), {"rate": tidy(growth / T)}
    if dice.chance(0.5):
        name, driver, terminal = "Fisher-KPP front", "rate * y * (1 - y)", "sigmoid(-steep * s)**2"
        params["steep"] = tidy(np.sqrt(growth / 3) / deviation)  # the front of Ablowitz and Zeppetella
        start = (5 * growth / 6 + dice.between(-1, 0.5)) / params["steep"]
    else:
        name, driver, terminal = "Allen-Cahn", "rate * (y - y**3)", "seed * (cos(s) + sin(2 * s) / 2)"
        params["seed"], start = dice.scale(0.03, 0.3), dice.between(-0.4, 1.2)
    sigma, x0 = tidy(deviation / np.sqrt(T)), tidy(start / np.sqrt(d))
    levy = dice.law(T, deviation, FINITE_LAWS) if dice.chance(0.4) else NO_JUMPS
    keys = {"diffusion": sigma, "driver": driver, "jump": None if levy is NO_JUMPS else "e / sqrt(d)"}
    keys["terminal"] = terminal.replace("s)", "sum(x) / sqrt(d))")
    file = problem_file(d, "euler", levy, horizon=T, x0=x0, params=params, **keys)
    description = f"{name}, growth {growth:g}, {levy['law']}, T {T:g}"
    return Draw(description, file, lambda: reacted(T, x0 * np.sqrt(d), sigma, driver, terminal, params, levy))
