"""Problems whose dynamics shape the solution. None of these answers holds under further jumps."""

import math

import numpy as np

from .finite_differences import Line, extrapolated
from .levy import Array, Levy

FAR = 3.0  # the wells are at ±1
LEAST_CLIMB = 30  # e-foldings by which the chance of a path at ±FAR must lie below that of one at the start
LEAST_DECAY = 16  # e-foldings of the paths that are still inside at the horizon


def deep_well(d: int, T: float, x0: Array, levy: Levy, depth: float, sigma: float, weight: float) -> float | None:
    """exp(−u) solves a linear equation, in each coordinate alone."""
    climb = depth * ((FAR**2 - 1) ** 2 - (x0**2 - 1) ** 2)
    if levy["law"] != "none" or not sigma or weight < 0 or (climb < 2 * LEAST_CLIMB * sigma**2).any():
        return None
    fields = lambda t, s: -depth * s * (s**2 - 1), lambda t, s: sigma**2, lambda t, s: 0.0
    total = 0.0
    for start, count in zip(*np.unique(x0, return_counts=True), strict=True):
        line = Line(T, start, -FAR, FAR, lambda s: np.exp(-weight * (s - 1) ** 2), *fields)
        mean, uncertainty = extrapolated(line, 1200, 150)
        if not uncertainty < 1e-2 * mean:
            return None
        total -= count * math.log(mean)
    return total


def birth_death(d: int, T: float, x0: Array, levy: Levy, birth: float, death: float) -> float | None:
    """Kendall's formula for one founder. The lines of several are independent."""
    if levy["law"] != "none" or d != 1 or x0[0] < 0 or x0[0] % 1:
        return None
    span = T if birth == death else -math.expm1((death - birth) * T) / (birth - death)
    return float((death * span / (1 + death * span)) ** x0[0])


def ball_poisson(d: int, T: float, x0: Array, levy: Levy) -> float | None:
    """The stationary solution. No mean exit time is over 1 / 2d, so the paths end at least at the rate 2d."""
    return max(1 - float(x0 @ x0), 0.0) if levy["law"] == "none" and 2 * d * T >= LEAST_DECAY else None


def liquidation(d: int, T: float, x0: Array, levy: Levy, impact: float, risk: float, penalty: float) -> float | None:
    """u = p x·x, where p solves Riccati's equation p′ = p² / impact − risk."""
    if levy["law"] != "none" or impact <= 0 or min(risk, penalty) < 0:
        return None
    rate = math.sqrt(risk / impact)
    span = math.tanh(rate * T) / rate if risk else T
    return float(x0 @ x0) * (penalty + risk * span) / (1 + penalty * span / impact)
