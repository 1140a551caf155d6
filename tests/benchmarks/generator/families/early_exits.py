"""Stationary equations in a ball, under a horizon so long that every path has left."""

import numpy as np
from scipy.special import gammaln

from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy

LEFT_BY_THEN = 2e-5  # of the value: what the paths that outlast 15 mean exit times would add is less


def draw(dice):
    return dice.pick(poisson, fractional)(dice, dice.unit())


def start_in(dice, d, radius):
    direction = dice.rng.standard_normal(d)
    return np.array(tidy(radius * dice.between(0, 0.6) * direction / np.linalg.norm(direction)))


def poisson(dice, radius):
    """u = 1 − |x|² + tilt · x[0] in units of the radius, on both sides of the sphere."""
    d, mean_exit = dice.pick(2, 5, 10, 20, 50), dice.horizon()
    x0, sigma = start_in(dice, d, radius), tidy(1 / np.sqrt(d * mean_exit))
    tilt, push = dice.pick(0.0, dice.between(0.2, 0.6)), dice.pick(0.0, tidy(dice.between(0.2, 1) / mean_exit))
    levy = dice.law(mean_exit, d**-0.5, FINITE_LAWS) if dice.chance(0.4) else NO_JUMPS
    sizes, rates = mark_table(levy) or (np.zeros(1), np.zeros(1))
    params = {"radius": radius, "sigma": sigma, "source": tidy(d * (sigma**2 + rates @ sizes**2), 9)}
    keys = {"diffusion": "sigma * radius", "driver": "source", "domain": "radius - norm(x)", "terminal": 0}
    if tilt or levy is not NO_JUMPS:
        params["tilt"], keys["boundary"] = tilt, "1 - dot(x, x) / radius**2 + tilt * x[0] / radius"
    if push:
        params["push"], keys["drift"] = push, "push * x"
        keys["driver"] += " + push * (2 * dot(x, x) / radius**2" + " - tilt * x[0] / radius" * bool(tilt) + ")"
    keys |= {} if levy is NO_JUMPS else {"jump": "radius * e"}
    T, value = tidy(mean_exit * dice.scale(15, 150)), 1 - x0 @ x0 / radius**2 + tilt * x0[0] / radius
    file = problem_file(d, "euler", levy, horizon=T, x0=x0.tolist(), params=params, **keys)
    return Draw(f"Poisson{' with drift' * bool(push)}, {levy['law']}, T {T:g}", file, lambda: (value, LEFT_BY_THEN))


def stable_exit_time(d, alpha):
    """From the centre of the unit ball, at unit scale (Getoor)."""
    return float(np.exp(gammaln(d / 2) - gammaln(1 + alpha / 2) - gammaln((d + alpha) / 2)) / 2**alpha)


def fractional(dice, radius):
    """u = (1 − |x|²)^(α/2) has a constant source, and the next power a quadratic one (Dyda)."""
    d, alpha, mean_exit = dice.pick(1, 2, 3, 5, 10), dice.between(0.7, 1.9), dice.horizon()
    scale = tidy((stable_exit_time(d, alpha) / mean_exit) ** (1 / alpha))
    x0, power, T = start_in(dice, d, radius), dice.pick(0, 1), tidy(mean_exit * dice.scale(15, 60))
    source = tidy((1 + power * alpha / 2) * scale**alpha / stable_exit_time(d, alpha), 9)
    params = {"radius": radius, "source": source} | ({"alpha": alpha} if power else {})
    driver = "source * (1 - (1 + alpha / d) * dot(x, x) / radius**2)" if power else "source"
    levy = {"law": "stable", "alpha": alpha, "scale": scale, "coupling": "isotropic" if d > 1 else "common"}
    keys = {"jump": "radius * e", "domain": "radius - norm(x)", "driver": driver, "terminal": 0}
    file = problem_file(d, "euler", levy, horizon=T, x0=x0.tolist(), params=params, **keys)
    value = (1 - x0 @ x0 / radius**2) ** (power + alpha / 2)
    return Draw(f"fractional, alpha {alpha:g}, T {T:g}", file, lambda: (value, LEFT_BY_THEN))
