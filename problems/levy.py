"""Characteristic exponents of the jump laws. A law is the `levy` mapping of a problem file."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Levy = dict[str, Any]
Array = NDArray[Any]


def exponent(levy: Levy, u: Array | complex) -> Array:
    """∫ (exp(iue) − 1 − iue) λ(de) for one coordinate; a list of intensities gives the coordinates' average."""
    s = 1j * np.asarray(u)
    match levy["law"]:
        case "none":
            return 0 * s
        case "variance_gamma":
            sigma, theta, nu = levy["sigma"], levy["theta"], levy["nu"]
            return -np.log(1 - nu * (theta * s + (sigma * s) ** 2 / 2)) / nu - theta * s
        case "cgmy":
            return levy["C"] * (_tempered(s, levy["M"], levy["Y"]) + _tempered(-s, levy["G"], levy["Y"]))
        case "nig":
            alpha, beta = levy["alpha"], levy["beta"]
            root = math.sqrt(alpha**2 - beta**2)
            return levy["delta"] * (root - np.sqrt(alpha**2 - (beta + s) ** 2) - s * beta / root)
        case "stable":  # for real u only
            return 0 * s - (levy["scale"] * np.abs(s)) ** levy["alpha"]
    transform, mean = _mark(levy, s)
    return np.mean(levy["intensity"]) * (transform - 1 - s * mean)


def sum_exponent(levy: Levy, d: int, u: Array | complex) -> Array:
    """The exponent of the sum of all d coordinates' compensated jumps."""
    if levy["coupling"] == "common":
        return exponent(levy, d * u)
    if levy["coupling"] == "isotropic":
        return exponent(levy, math.sqrt(d) * u)
    if levy["coupling"] == "independent" or levy["law"] == "none":
        return d * exponent(levy, u)
    s = 1j * np.asarray(u)
    transform, mean = _mark(levy, s)
    return levy["intensity"] * (transform**d - 1 - d * s * mean)


def first_moment(levy: Levy) -> float | None:
    """∫ e λ(de), or None where the small jumps are not summable."""
    match levy["law"]:
        case "none":
            return 0.0
        case "variance_gamma":
            return levy["theta"]
        case "cgmy":
            power = levy["Y"] - 1
            return levy["C"] * math.gamma(-power) * (levy["M"] ** power - levy["G"] ** power) if power < 0 else None
        case "nig":
            return None
        case "stable":
            return 0.0 if levy["alpha"] < 1 else None
    return float(np.mean(levy["intensity"]) * _mark(levy, np.zeros(()))[1])


def convexity(levy: Levy) -> float | None:
    """∫ (exp(e) − 1 − e) λ(de), which the drift of a log price loses to its jumps; None where it diverges."""
    match levy["law"]:
        case "exponential":
            finite = levy["rate"] > 1
        case "kou":
            finite = levy["rate_up"] > 1
        case "variance_gamma":
            finite = levy["nu"] * (levy["theta"] + levy["sigma"] ** 2 / 2) < 1
        case "cgmy":
            finite = levy["M"] > 1
        case "nig":
            finite = levy["beta"] + 1 < levy["alpha"]
        case "stable":
            finite = False
        case _:
            finite = True
    return float(exponent(levy, -1j).real) if finite else None


def coordinate(levy: Levy, i: int) -> Levy:
    """The law of coordinate i alone."""
    return {**levy, "intensity": levy["intensity"][i]} if np.ndim(levy.get("intensity", 0)) else levy


def poisson_weights(mean: float) -> tuple[Array, Array]:
    """The jump counts that carry all but a negligible part of the mass, and their probabilities."""
    if mean == 0:
        return np.zeros(1), np.ones(1)
    reach = 8 * math.sqrt(mean) + 10
    counts = np.arange(max(0, int(mean - reach)), int(mean + reach))
    return counts, np.exp(counts * math.log(mean) - mean - np.array([math.lgamma(n + 1) for n in counts]))


def _mark(levy: Levy, s: Array) -> tuple[Array, float]:
    """E exp(s e) and E e for the mark of a law with finitely many jumps."""
    match levy["law"]:
        case "normal":
            return np.exp(s * levy["mean"] + (s * levy["std"]) ** 2 / 2), levy["mean"]
        case "uniform":
            middle, width = (levy["low"] + levy["high"]) / 2, levy["high"] - levy["low"]
            return np.exp(s * middle) * np.sinc(s * width / (2j * np.pi)), middle
        case "exponential":
            return 1 / (1 - s / levy["rate"]), 1 / levy["rate"]
        case "kou":
            p, up, down = levy["p_up"], levy["rate_up"], levy["rate_down"]
            return p / (1 - s / up) + (1 - p) / (1 + s / down), p / up - (1 - p) / down
        case "constant":
            sizes, weights = [levy["size"]], [1.0]
        case "bernoulli":
            sizes, weights = [levy["a1"], levy["a2"]], [levy["p"], 1 - levy["p"]]
        case "discrete":
            sizes, given = levy["sizes"], levy.get("probabilities")
            weights = [1 / len(sizes)] * len(sizes) if given is None else given
        case law:
            raise ValueError(f"the law {law!r} has no distribution of marks")
    # One atom at a time, since observed jumps may number thousands.
    transform = sum((w * np.exp(s * size) for size, w in zip(sizes, weights, strict=True)), 0 * s)
    return transform, float(np.dot(sizes, weights))


def _tempered(s: Array, rate: float, index: float) -> Array:
    """∫ (exp(se) − 1 − se) exp(−rate e) / e^(1 + index) de over e > 0."""
    w = s / rate
    # The gamma function has poles at these two indices, so they take the limit.
    if index == 0:
        return -np.log(1 - w) - w
    if index == 1:
        return rate * ((1 - w) * np.log(1 - w) + w)
    return math.gamma(-index) * rate**index * ((1 - w) ** index - 1 + index * w)
