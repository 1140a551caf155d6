"""Term structures: a formula of t, and the same function for the pricers."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .choices import tidy

NODES, WEIGHTS = np.polynomial.legendre.leggauss(24)


@dataclass
class Curve:
    kind: str
    formula: str
    params: dict
    at: Callable
    breaks: list = field(default_factory=list)  # between which it is smooth, and no narrower than the gap


def integral(function, start, stop, breaks):
    edges = np.array([start, *sorted(t for t in breaks if start < t < stop), stop])
    halves = np.diff(edges)[:, None] / 2
    return float(np.sum(halves * WEIGHTS * function(edges[:-1, None] + halves * (1 + NODES))))


def flat(name, level):
    return Curve("flat", name, {name: level}, lambda t: level + 0 * t)


def varying(dice, name, level, T, power=1):
    """A curve near this level. A pulse adds a fair share to the integral of the curve to this power."""
    kind = dice.pick("steps", "steps", "interp", "interp", "box pulse", "smooth pulse", "seasons")
    if kind in ("steps", "interp"):
        times = tidy(T * (np.arange(3) + np.array(dice.between(0.15, 0.85, 3))) / 3)
        levels = tidy(level * np.array(dice.between(0.5, 1.4, 4 if kind == "steps" else 3)))
        params = {f"{name}_times": times, f"{name}_levels": levels}
        if kind == "interp":
            formula = f"interp(t, {name}_times, {name}_levels)"
            return Curve(kind, formula, params, lambda t: np.interp(t, times, levels), times)
        formula = f"{name}_levels[searchsorted({name}_times, t)]"
        if dice.chance(0.6):
            pieces = "".join(f"where(t < {time}, {value}, " for time, value in zip(times, levels, strict=False))
            formula, params = f"{pieces}{levels[-1]})))", {}
        return Curve(kind, formula, params, lambda t: np.array(levels)[np.searchsorted(times, t)], times)
    if kind == "seasons":
        period = tidy(T / dice.between(0.7, 5))
        formula, quarters = f"{name} * (1 + 0.4 * sin(2 * pi * t / {period}))", list(np.linspace(0, T, 5)[1:-1])
        return Curve(
            kind, formula, {name: level}, lambda t: level * (1 + 0.4 * np.sin(2 * np.pi * t / period)), quarters
        )
    when, width = tidy(T * dice.between(0.1, 0.85)), tidy(T * dice.scale(2e-4, 2e-2), 2)
    height = tidy(level * (dice.between(0.1, 0.4) * T / width) ** (1 / power))
    if kind == "box pulse":
        end = tidy(when + width, 9)
        inside = dice.pick(f"logical_and(t >= {when}, t < {end})", f"(t >= {when}) & (t < {end})")
        formula = f"where({inside}, {height}, {name})"
        return Curve(
            kind, formula, {name: level}, lambda t: np.where((t >= when) & (t < end), height, level), [when, end]
        )
    formula = f"({name} + {height} * exp(-((t - {when}) / {width})**2))"
    breaks = [when + k * width for k in (-4.5, -2, -1, 0, 1, 2, 4.5)]
    return Curve(kind, formula, {name: level}, lambda t: level + height * np.exp(-(((t - when) / width) ** 2)), breaks)
