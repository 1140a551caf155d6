"""Linear-quadratic control of the drift and of the jumps' intensity: u = h x·x/2 + c, by Riccati's equation."""

import numpy as np
from scipy.integrate import solve_ivp

from problems.marks import mark_table

from ..choices import FINITE_LAWS, Draw, problem_file, tidy

STANDARD_MARKS = {"law": "normal", "intensity": 1, "mean": 0, "std": 1, "coupling": "simultaneous"}


def draw(dice):
    d, T, (goal, sign) = dice.pick(1, 1, 2, 3, 5), dice.horizon(), dice.goal("min")
    deviation, plain = dice.between(0.2, 0.6), dice.chance(0.4)
    levy = STANDARD_MARKS if plain else dice.law(T, deviation, FINITE_LAWS, ("common", "simultaneous"))
    x0, weight = tidy(deviation * np.array(dice.between(-2, 2, d))), tidy(sign * dice.unit())
    sigma, cost = tidy(deviation / np.sqrt(T)), tidy(weight * T * dice.scale(0.4, 2.5))
    jump_size = tidy(deviation * dice.between(0.4, 1)) if plain else 1
    rate = tidy(dice.between(0.3, 1.5) * T / (d * deviation**2))
    params = {"sigma": sigma, "cost": cost, "weight": weight, "rate": rate}
    base = kappa = holding = 0
    if plain:
        params["jump_size"], intensity = jump_size, "rate * dot(a, a)"
        keys = {"drift": "a", "jump": "jump_size * e", "driver": "cost * dot(a, a)"}
        keys["exact"] = "problems/regulator.py:exact"
    else:
        base, kappa, holding = levy["intensity"], *tidy([dice.between(-0.4, 1) / T, weight * dice.between(0, 2) / T])
        params |= {"base": base, "kappa": kappa, "holding": holding}
        intensity = "base + rate * sum(a**2)"
        keys = {"drift": "a - kappa * x", "driver": "cost * sum(a**2) + holding * dot(x, x)"}

    def price():
        sizes, shares = mark_table(levy | {"intensity": 1})
        square = d * jump_size**2 * shares @ sizes**2

        def backwards(_, state):
            h = state[0]
            return 2 * holding - 2 * kappa * h - h**2 / (2 * cost + rate * square * h), h * noise / 2

        noise = d * sigma**2 + base * square
        h, c = solve_ivp(backwards, (0, T), [2 * weight, 0], rtol=1e-10, atol=1e-12 * abs(weight)).y[:, -1]
        value = h * np.dot(x0, x0) / 2 + c
        return value, 1e-6 * abs(value)  # the table of marks is about this exact

    keys |= {"goal": goal, "controls": {"a": {"size": d}}, "diffusion": "sigma", "terminal": "weight * dot(x, x)"}
    file = problem_file(d, "euler", levy | {"intensity": intensity}, horizon=T, x0=x0, params=params, **keys)
    return Draw(f"{goal}, {'final' if plain else 'running'} cost of the state, {levy['law']}, T {T:g}", file, price)
