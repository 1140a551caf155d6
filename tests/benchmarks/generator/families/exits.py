"""Exits from balls, boxes and wedges in several dimensions, by eigenfunctions and reflection."""

from functools import partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import jv, ndtr

from ...differences import sensitivities
from ..choices import Draw, closed_form, problem_file, tidy


def draw(dice):
    return dice.pick(ball, ball, box, wedge)(dice, dice.horizon())


def ball_modes(d, radius, clock):
    """Terms that sum to the chance of staying in the unit ball, and their decay rates. `clock` is σ²T."""
    order, scan = d / 2 - 1, np.arange(0.5, 80, 0.5)
    crossings = scan[:-1][np.diff(np.sign(jv(order, scan))) != 0]
    zeros = np.array([brentq(lambda j: jv(order, j), j, j + 0.5, xtol=1e-14) for j in crossings])
    shapes = 2 * radius**-order * jv(order, zeros * radius) / (zeros * jv(order + 1, zeros))
    return shapes * np.exp(-clock * zeros**2 / 2), zeros**2 / 2


def interval_survival(start, drift, clock):
    """The chance of staying in (0, 1), given the whole life's drift and variance."""
    k, tilt = np.pi * np.arange(1, 200), drift / clock
    shapes = 2 * k * np.sin(k * start) * (1 - np.cos(k) * np.exp(tilt)) / (k**2 + tilt**2)
    return np.exp(-tilt * start - tilt * drift / 2) * shapes @ np.exp(-clock * k**2 / 2)


def hit_chance(distance, drift, clock):
    """The chance of falling by `distance`, given the whole life's drift and variance."""
    reflected = np.exp(-2 * drift * distance / clock) * ndtr((drift - distance) / np.sqrt(clock))
    return ndtr(-(drift + distance) / np.sqrt(clock)) + reflected


def ball(dice, T):
    d, radius = dice.pick(2, 2, 3, 3, 5, 10), dice.unit()
    sigma = tidy(radius * np.sqrt(dice.between(0.5, 1.1) / (d * T)))
    direction = dice.rng.standard_normal(d)
    x0 = np.array(tidy(radius * dice.between(0.05, 0.55) * direction / np.linalg.norm(direction)))
    start, clock = np.linalg.norm(x0) / radius, sigma**2 * T / radius**2
    modes, rates = ball_modes(d, start, clock)
    name, params = dice.pick("survival in", "time in", "place of exit from"), {"radius": radius, "sigma": sigma}
    if name == "survival in":
        keys, value = {"terminal": 1}, modes.sum()
    elif name == "time in":
        keys, value = {"driver": 1, "terminal": 0}, T / clock * ((1 - start**2) / d - modes @ (1 / rates))
    else:
        # x[0] times a radial solution in d + 2 dimensions solves the heat equation in d.
        keys = {"terminal": 0, "boundary": "radius + x[0]"}
        value = radius * (1 - modes.sum()) + x0[0] * (1 - ball_modes(d + 2, start, clock)[0].sum())
    domain = dice.pick("radius - norm(x)", "radius**2 - dot(x, x)", "1 - sum((x / radius)**2)")
    file = problem_file(d, "euler", horizon=T, x0=x0.tolist(), params=params, diffusion="sigma", domain=domain, **keys)
    return Draw(f"{name} a ball, T {T:g}", file, lambda: closed_form(value))


def box(dice, T):
    """Pays at T if every coordinate has stayed in its range. As prices, they are lognormal."""
    d, unit, prices = dice.pick(2, 2, 3, 4, 5), dice.unit(), dice.chance(0.5)
    vol = np.array(tidy(dice.volatility(T) * np.array(dice.between(0.7, 1.2, d))))
    r, deviation = tidy(min(0.06, 0.3 * vol.min() / np.sqrt(T)), 2), vol * np.sqrt(T)
    ends = [sign * deviation * dice.between(1.2 + 0.1 * d, 2.2 + 0.1 * d, d) for sign in (-1, 1)]
    low, high = (tidy(unit * (np.exp(end) if prices else end), 5) for end in ends)
    bottom, top = (np.log(np.array(end) / unit) if prices else np.array(end) / unit for end in (low, high))
    width = top - bottom

    def pricer(x0, vol):
        start, drift = np.log(x0 / unit) if prices else x0 / unit, (r - prices * vol**2 / 2) * T
        chances = map(interval_survival, (start - bottom) / width, drift / width, T * (vol / width) ** 2)
        return unit * np.exp(-r * T) * np.prod(list(chances))

    known, moves = {"x0": np.full(d, unit * prices), "vol": vol}, 0.01 * unit * deviation
    value = pricer(**known)
    slopes = partial(sensitivities, pricer, known, {"x0": moves, "hessian": moves, "vol": 0.01 * vol})
    faces = ("concatenate([x - low, high - x])", "min(minimum(x - low, high - x))", "(x - low) * (high - x)")
    params, size = {"r": r, "unit": unit, "vol": vol.tolist(), "low": low, "high": high}, "x" if prices else "unit"
    keys = {"horizon": T, "x0": unit * prices, "params": params, "drift": f"r * {size}", "diffusion": f"vol * {size}"}
    file = problem_file(
        d, "log" if prices else "euler", **keys, driver="-r * y", terminal="unit", domain=dice.pick(*faces)
    )
    return Draw(f"survival in a box{' of prices' * prices}, T {T:g}", file, lambda: closed_form(value), slopes)


def wedge(dice, T):
    """Delivers the second asset when the first falls to a share of it. With that asset as numeraire, d is 1."""
    vol, rho = [dice.volatility(T), dice.volatility(T)], dice.between(-0.5, 0.7)
    x0 = tidy(dice.unit() * np.array(dice.between(0.8, 1.2, 2)))
    clock = (vol[0] ** 2 + vol[1] ** 2 - 2 * rho * vol[0] * vol[1]) * T
    share = tidy(x0[0] / x0[1] * np.exp(-dice.between(0.3, 1.1) * np.sqrt(clock)), 5)

    def pricer(x0, share):
        return x0[1] * hit_chance(np.log(x0[0] / (share * x0[1])), -clock / 2, clock)

    known, step = {"x0": np.array(x0), "share": share}, 0.01 * np.sqrt(clock)
    value = pricer(**known)
    steps = {"x0": step * x0[0], "hessian": step * x0[0], "share": step * share}
    slopes = partial(sensitivities, pricer, known, steps)
    params = {"r": tidy(min(0.05, 1 / T)), "vol": vol, "share": share}
    keys = {"horizon": T, "x0": x0, "params": params, "drift": "r * x", "diffusion": "vol * x", "correlation": rho}
    domain = dice.pick("x[0] - share * x[1]", "x[0] / x[1] - share")
    file = problem_file(2, "log", **keys, driver="-r * y", terminal=0, domain=domain, boundary="x[1]")
    return Draw(f"exchange on leaving a wedge, T {T:g}", file, lambda: closed_form(value), slopes)
