"""Forward coefficients that depend on y and z, with exact solutions."""

import numpy as np

from ..choices import COUPLINGS, FINITE_LAWS, NO_JUMPS, Draw, closed_form, problem_file, tidy


def draw(dice):
    return dice.pick(wave, wave, wave, burgers)(dice, dice.pick(1, 1, 1, 2, 3, 5), dice.horizon(), dice.unit())


def wave(dice, d, T, unit):
    """The driver holds a source, of t and x alone, that cancels L u only if the coefficients see the true y and z."""
    deviation = dice.between(0.2, 0.5)
    levy = dice.law(T, deviation, FINITE_LAWS, COUPLINGS[:2]) if dice.chance(0.6) else NO_JUMPS
    jumps = levy["law"] != "none"
    k = tidy(np.array(dice.between(0.7, 1.5, d)) / (deviation * (d if jumps else np.sqrt(d))))
    x0, level, height = dice.between(-0.5, 0.5, d), tidy(2 * unit), tidy(unit * dice.between(0.5, 1))
    params = {"k": k, "level": level, "height": height, "sigma": tidy(deviation / np.sqrt(T))}
    params |= {"fade": tidy(dice.between(0.1, 0.6) / T), "r": tidy(dice.between(0, 0.3) / T)}
    places = ["diffusion", "jump", "diffusion and jump"] if jumps else ["diffusion"]
    place, drifts = dice.pick(*places), dice.chance(0.7)
    params["gain"] = tidy(dice.pick(-1, 1) * dice.between(0.15, 0.4) / height)
    size = "height * exp(-fade * (T - t))"
    sine, cosine = (f"{size} * {name}(dot(k, x))" for name in ("sin", "cos"))

    def coefficients(y):
        """The diffusion, and the jump of a mark."""
        factor = f" * (1 + gain * ({y} - level))"
        return "sigma" + factor * ("diffusion" in place), "e" + factor * ("jump" in place)

    exact = f"level + {sine}"
    sigma, jump = coefficients(exact)
    terms = [f"(fade - ({sigma})**2 * dot(k, k) / 2) * {sine}"]
    if drifts:
        params["push"] = tidy(dice.between(-0.6, 0.6) * deviation / (T * height * np.sqrt(d)))
        params["pull"] = tidy(dice.between(-0.4, 0.4) * deviation / (np.sqrt(T) * height))
        terms += [f"dot(push * {sine} + pull * {sigma} * k * {cosine}, k) * {cosine}"]
    if jumps:
        move = f"dot(k, {jump})"
        terms += [f"integral({size} * sin(dot(k, x) + {move}) - {sine} - {move} * {cosine})"]
    file = problem_file(
        d,
        "euler",
        levy,
        horizon=T,
        x0=x0,
        params=params,
        drift="push * (y - level) + pull * z" if drifts else None,
        diffusion=coefficients("y")[0],
        jump=coefficients("y")[1] if jumps else None,
        driver=f"r * ({exact} - y) - " + " - ".join(terms),
        terminal="level + height * sin(dot(k, x))",
        exact=exact,
    )
    value = level + height * np.exp(-params["fade"] * T) * np.sin(np.dot(k, x0))
    name = f"y in the {place}" + ", y and z in the drift" * drifts
    return Draw(f"{name}, {levy['law']}, T {T:g}", file, lambda: closed_form(value))


def burgers(dice, d, T, unit):
    """A travelling front, which the drift keeps steep against the diffusion."""
    sigma, height = tidy(dice.between(0.3, 1) / np.sqrt(T)), tidy(unit * dice.between(0.4, 0.8))
    a = tidy(dice.between(0.3, 0.9) * sigma / (height * np.sqrt(d * T)))
    x0 = tidy(-a * unit * T * dice.between(0.3, 1.3))
    front = "level + height * tanh(a * height / sigma**2 * sum({}))"
    keys = {"horizon": T, "x0": x0, "params": {"sigma": sigma, "a": a, "level": unit, "height": height}}
    keys |= {"drift": "a * y", "diffusion": "sigma", "terminal": front.format("x")}
    file = problem_file(d, "euler", **keys, exact=front.format("x + a * level * (T - t)"))
    value = unit + height * np.tanh(a * height / sigma**2 * d * (x0 + a * unit * T))
    return Draw(f"Burgers' front, T {T:g}", file, lambda: closed_form(value))
