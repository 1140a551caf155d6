"""Discounted problems without an end: options, regulators, and saving."""

import numpy as np

from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, closed_form, problem_file, tidy


def option(dice, clock):
    """On the geometric mean of independent prices."""
    d, spot, side = dice.pick(1, 1, 1, 3, 8), dice.unit(), dice.pick(-1, -1, 1)
    r, q = tidy(dice.between(0.04, 0.12) / clock), tidy(dice.between(0.03, 0.1) * (side > 0) / clock)
    vol, strike = tidy(dice.between(0.15, 0.35) * np.sqrt(d**0.5 / clock)), tidy(spot * dice.between(0.9, 1.1))
    roots = np.roots([vol**2 / (2 * d), r - q - vol**2 / 2, -r])
    power = roots.max() if side > 0 else roots.min()
    level = strike * power / (power - 1)
    value = side * (level - strike) * (spot / level) ** power if side * (level - spot) > 0 else side * (spot - strike)
    mean = "x" if d == 1 else "exp(mean(log(x)))"
    payoff = f"maximum({mean} - strike, 0)" if side > 0 else f"maximum(strike - {mean}, 0)"
    keys = {"drift": "(r - q) * x", "diffusion": "vol * x", "driver": "-r * y", "obstacle": payoff}
    params = {"r": r, "q": q, "vol": vol, "strike": strike}
    file = problem_file(d, "log", horizon="inf", x0=spot, params=params, **keys)
    return Draw(f"perpetual {'call' if side > 0 else 'put'}", file, lambda: closed_form(value))


def regulator(dice, clock):
    """u = p x·x + c, where p solves Riccati's algebraic equation. Left alone, the state may explode."""
    d, unit, (goal, sign) = dice.pick(1, 2, 5, 10), dice.unit(), dice.goal("min")
    growth, discount = tidy(dice.between(-1, 0.5) / clock), tidy(dice.between(0.15, 1) / clock)
    sigma, cost = tidy(dice.between(0.3, 0.8) / np.sqrt(clock)), tidy(dice.scale(0.5, 3) * clock**2)
    levy = dice.law(clock, 0.5, FINITE_LAWS, ("common", "simultaneous")) if dice.chance(0.5) else NO_JUMPS
    x0, (sizes, rates) = dice.between(-1, 1, d), mark_table(levy) or (np.zeros(1), np.zeros(1))
    p = np.roots([1 / cost, discount - 2 * growth, -1]).max()
    value = sign * unit * p * (np.dot(x0, x0) + d * (sigma**2 + rates @ sizes**2) / discount)
    params = {"weight": sign * unit, "growth": growth, "discount": discount, "sigma": sigma, "cost": cost}
    keys = {"goal": goal, "controls": {"a": {"size": d}}, "drift": "growth * x + a", "diffusion": "sigma"}
    keys |= {"driver": "weight * (dot(x, x) + cost * dot(a, a)) - discount * y"}
    file = problem_file(d, "euler", levy, horizon="inf", x0=x0, params=params, **keys)
    return Draw(f"discounted regulator, {levy['law']}", file, lambda: (value, 1e-6 * abs(value)))


def saving(dice, clock):
    """Merton's investor, who spends a share of the wealth."""
    power, wealth = dice.pick(-1.0, -0.5, 0.3, 0.5), dice.unit()
    r, excess, discount = tidy(
        np.array([dice.between(0.01, 0.04), dice.between(0.02, 0.05), dice.between(0.08, 0.2)]) / clock
    )
    vol = tidy(dice.between(0.2, 0.35) / np.sqrt(clock))
    spending = (discount - power * (r + excess**2 / (2 * vol**2 * (1 - power)))) / (1 - power)
    controls = {"share": {"low": 0, "high": 3}, "spend": {"low": tidy(0.005 / clock), "high": tidy(1 / clock)}}
    keys = {"goal": "max", "controls": controls, "drift": "(r + excess * share - spend) * x"}
    keys |= {"diffusion": "vol * share * x", "driver": "(spend * x)**gamma / gamma - discount * y"}
    params = {"gamma": power, "r": r, "excess": excess, "discount": discount, "vol": vol}
    file = problem_file(1, "log", horizon="inf", x0=wealth, params=params, **keys)
    return Draw(f"saving, power {power}", file, lambda: closed_form(spending ** (power - 1) * wealth**power / power))


def draw(dice):
    return dice.pick(option, option, regulator, regulator, saving)(dice, dice.pick(1.0, 1.0, dice.horizon()))
