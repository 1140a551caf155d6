"""Exact solutions in many dimensions: sums of unlike terms, chains of neighbours, many ridges and mixtures.

Each shape is a solution of the heat equation, written with `tau` for the time left. A link may then bend it.
"""

from functools import partial

import numpy as np

from ...differences import sensitivities
from ...formulas import evaluate, settings
from ..choices import NO_JUMPS, Draw, closed_form, problem_file, tidy

# u as a function of the heat equation's solution v, and the driver that this needs.
LINKS = {
    "plain": ("{}", None),
    "discounted": ("exp(-r * tau) * ({})", "-r * y"),
    "control": ("-({})", "-dot(z, z) / 2"),  # given log v, which keeps it from underflowing
    "arcsinh": ("arcsinh({})", "tanh(y) * dot(z, z) / 2"),
}


def draw(dice):
    d, T = dice.pick(8, 12, 20, 30, 40, 60), dice.pick(0.25, 0.5, 1.0, 2.0)
    vol = tidy(np.array(dice.between(0.35, 0.85, d)) / np.sqrt(T))
    shape = dice.pick(unlike_terms, unlike_terms, chain, chain, ridges, mixture)
    name, params, heat, link = shape(dice, d)
    levy = NO_JUMPS
    if "damping" in heat and link in ("plain", "discounted") and dice.chance(0.6):
        levy = {"law": "normal", "intensity": tidy(dice.between(0.3, 1.5) / T), "mean": 0.0}
        levy |= {"std": dice.between(0.2, 0.5), "coupling": "independent"}
    params = {"vol": vol} | params | ({"r": tidy(dice.between(0.05, 0.3) / T)} if link == "discounted" else {})
    outer, driver = LINKS[link]

    def exact(levy):
        jumps = "" if levy["law"] == "none" else " + {intensity} * sum(1 - exp(-({std} * A)**2 / 2), axis=1)"
        return outer.format(heat.replace("damping", f"(A**2 @ vol**2 / 2{jumps.format(**levy)})"))

    def pricer(d, T, x0, levy, **params):
        return evaluate(exact(levy), tau=T, x=x0, d=d, **params)

    keys = {"horizon": T, "x0": dice.between(-1, 1, d), "params": params, "diffusion": "vol", "driver": driver}
    # The terminal is the same formula at tau = 0, so it keeps factors that a user would leave out.
    formulas = {"terminal": exact(NO_JUMPS).replace("tau", "0"), "exact": exact(levy).replace("tau", "(T - t)")}
    file = problem_file(d, "euler", levy, **keys, **formulas)
    known = settings(file)
    steps = {"x0": 1e-3, "vol": 1e-3, "t": 1e-3} | ({"hessian": 3e-3} if d <= 12 else {})
    steps |= {} if levy is NO_JUMPS else {"levy.intensity": 1e-3}
    description = f"{name}, {link}{'' if levy is NO_JUMPS else ', normal'}, T {T:g}"
    return Draw(description, file, lambda: closed_form(pricer(**known)), partial(sensitivities, pricer, known, steps))


def weights(dice, count):
    return tidy(np.array(dice.between(0.4, 1.6, count)) / np.sqrt(count))


def unlike_terms(dice, d):
    params = {"w": weights(dice, d), "k": dice.between(0.8, 2, d), "c": dice.between(-1, 1, d)}
    wave = "exp(-tau * (k * vol)**2 / 2) * cos(k * (x - c))"
    if dice.chance(0.3):  # the log of a product
        params["w"] = dice.between(0.3, 0.6, d)
        return "separate controls", params, f"sum(log(1 + w * {wave}))", "control"
    term = dice.pick(
        wave,
        "exp(-(k * (x - c))**2 / (2 + 2 * tau * (k * vol)**2)) / sqrt(1 + tau * (k * vol)**2)",
        "(((x - c)**2 + 3 * tau * vol**2) * (x - c) / 3 + k * (x**2 + tau * vol**2)) / 2",
        "exp(k * x / 2 + tau * (k * vol)**2 / 8)",
    )
    return "unlike terms", params, f"2 + sum(w * {term})", dice.pick("plain", "discounted", "arcsinh")


def chain(dice, d):
    gap = dice.pick(1, 1, 2)
    left, right = f"[:-{gap}]", f"[{gap}:]"
    term = dice.pick(
        f"exp(-tau * k**2 * (vol{left}**2 + vol{right}**2) / 2) * cos(k * (x{right} - x{left}))",
        f"exp(-tau * ((k * vol{left})**2 + vol{right}**2) / 2) * sin(k * x{left}) * cos(x{right})",
        f"exp(-tau * (k * vol{left})**2 / 2) * cos(k * x{left}) * x{right}",
    )
    params = {"w": weights(dice, d - gap), "k": dice.between(0.7, 1.5, d - gap)}
    return f"chain with gap {gap}", params, f"2 + sum(w * {term})", dice.pick("plain", "discounted", "arcsinh")


def ridges(dice, d):
    count = dice.pick(15, 25, 40)
    params = {"A": tidy(dice.between(1, 1.8) * dice.rng.standard_normal((count, d)) / np.sqrt(d))}
    params |= {"w": weights(dice, count), "phase": dice.between(0, 6.28, count)}
    heat = "3 + sum(w * exp(-tau * damping) * cos(A @ x + phase))"
    return f"{count} ridges", params, heat, dice.pick("plain", "discounted", "arcsinh")


def mixture(dice, d):
    count = dice.pick(2, 3, 5, 8)
    centres = dice.between(1.5, 3) * dice.rng.standard_normal((count, d)) / np.sqrt(d)
    params = {"M": tidy(centres), "v": dice.between(1.5, 3, d)}
    bumps = "logsumexp(-sum((x - M)**2 / (2 * (v + tau * vol**2)), axis=1))"
    return f"mixture of {count}", params, f"{bumps} - sum(log(1 + tau * vol**2 / v)) / 2", "control"
