"""Drivers quadratic in z, and entropic under jumps: exp(−a u) solves the linear equation."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from ..choices import Draw, closed_form, problem_file, tidy
from ..factor import ANY, Factor
from ..payoffs import payoff
from ..slopes import on_factor

ENTROPY = ("(exp(-a * U) - 1 + a * U) / a", "expm1(-a * U) / a + U")


def draw(dice):
    driver = dice.pick("-a * dot(z, z) / 2", "-a / 2 * sum(z**2)", "-0.5 * a * sum(z * z)")
    return dice.pick(on_a_factor, on_a_factor, on_a_factor, bowl, largest)(dice, driver)


def on_a_factor(dice, driver):
    factor = Factor(dice, ANY, jumps=0.6, curved=0.25)
    claim = payoff(factor, "call spread", "wave", "butterfly", "put", "digital", forward=True)
    sign = 1 if claim.name == "put" else dice.pick(1, 1, -1)  # a payoff with no ceiling needs a > 0
    a = tidy(sign * dice.scale(0.4, 1.5 if claim.name == "digital" else 3) / factor.money)
    jumps = factor.levy["law"] != "none"

    def undiscounted(start, stop, u):
        return factor.transition(start, stop, u) - factor.transition(start, stop, np.zeros(1))

    def transformed(s):
        if claim.name == "digital":  # its cell at the strike holds an average, which must be taken after the transform
            return 1 + np.expm1(-a * factor.money) * claim.at(s) / factor.money
        return np.exp(-a * claim.at(s))

    def price():
        mean, uncertainty = factor.convolved(transformed, transition=undiscounted)
        return -np.log(mean) / a, uncertainty / abs(a * mean)

    keys = {"integrand": dice.pick(*ENTROPY), "driver": f"{driver} - B"} if jumps else {"driver": driver}
    file = factor.file(claim.params | {"a": a}, terminal=claim.formula, **keys)
    return Draw(factor.describe(f"entropic {claim.name}"), file, price, on_factor(factor, price))


def brownian(dice, *dimensions):
    """d, T, the standard deviation at T, and the diffusion that gives it."""
    d, T = dice.pick(*dimensions), dice.horizon()
    sigma = tidy(dice.unit() / np.sqrt(T))
    return d, T, sigma * np.sqrt(T), sigma


def bowl(dice, driver):
    d, T, deviation, sigma = brownian(dice, 1, 2, 3, 5, 10, 30)
    x0, weights = np.array(tidy(deviation * np.array(dice.between(-1, 1, d)))), np.array(dice.between(0.3, 1.5, d))
    a = tidy(dice.scale(0.1, 1.5) / deviation**2)
    growth = 1 + 2 * a * weights * deviation**2
    value = np.sum(weights * x0**2 / growth + np.log(growth) / (2 * a))
    terminal = dice.pick("sum(weights * x**2)", "dot(weights * x, x)", "dot(weights, square(x))")
    params = {"sigma": sigma, "a": a, "weights": weights.tolist()}
    keys = {"horizon": T, "x0": x0.tolist(), "params": params, "diffusion": "sigma", "driver": driver}
    file = problem_file(d, "euler", **keys, terminal=terminal)
    return Draw(f"quadratic cost, T {T:g}", file, lambda: closed_form(value))


def largest(dice, driver):
    d, T, deviation, sigma = brownian(dice, 2, 3, 5, 10, 20)
    a, x0 = tidy(dice.pick(1, 1, -0.5) * dice.scale(0.3, 1.5) / deviation), tidy(dice.between(0.5, 1.5) * deviation)
    score, step = np.linspace(-12, 12, 2401, retstep=True)
    log_weights = np.log(d * step / np.sqrt(2 * np.pi)) - score**2 / 2 + (d - 1) * log_ndtr(score)
    value = x0 - logsumexp(log_weights - a * deviation * score) / a
    keys = {"horizon": T, "x0": x0, "params": {"sigma": sigma, "a": a}, "diffusion": "sigma", "driver": driver}
    file = problem_file(d, "euler", **keys, terminal=dice.pick("max(x)", "sort(x)[-1]", "-min(-x)"))
    return Draw(f"largest coordinate, T {T:g}", file, lambda: closed_form(value))
