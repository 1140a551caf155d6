"""Losses that fade, each with its own clock, whose intensity is affine in its own loss and in the mean of all.

The terminal value is exp(−w mean(x)), and by symmetry u = exp(a + b Σx).
"""

import numpy as np
from scipy.integrate import solve_ivp

from ..choices import Draw, problem_file, tidy


def draw(dice):
    d, T, size = dice.pick(2, 3, 5, 10, 20), dice.horizon(), dice.scale(0.1, 10)
    kappa, base = tidy(dice.between(1, 3) / T), tidy(dice.scale(0.3, 2) / T)
    own, cross = (tidy(kappa / size * dice.between(0.1, 0.4)) for _ in range(2))
    w, start = tidy(dice.between(0.4, 1.2) / size), tidy(size * dice.between(0.3, 1))
    law = dice.pick({"law": "constant", "size": size}, {"law": "exponential", "rate": tidy(1 / size)})
    boost, params, driver = dice.boost()
    intensity = "base + own * maximum(x, 0) + cross * maximum(mean(x), 0)"
    file = problem_file(
        d,
        "euler",
        law | {"intensity": intensity, "compensated": False, "coupling": "independent"},
        horizon=T,
        x0=start,
        params=params | {"kappa": kappa, "base": base, "own": own, "cross": cross, "w": w},
        drift="-kappa * x",
        driver=driver.removeprefix(" + ") or None,
        terminal="exp(-w * mean(x))",
    )

    def slope(_, state):
        b = state[1]
        jumps = (1 + boost) * (np.expm1(b * size) if "size" in law else b / (law["rate"] - b))
        return d * base * jumps, (own + cross) * jumps - kappa * b

    def price():
        a, b = solve_ivp(slope, (0, T), [0, -w / d], rtol=1e-10, atol=1e-13).y[:, -1]
        return float(np.exp(a + b * d * start)), 1e-8

    return Draw(f"losses{' + B' * bool(boost)}, {law['law']}/independent, T {T:g}", file, price)
