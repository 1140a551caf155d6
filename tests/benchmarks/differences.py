"""Derivatives of a deterministic pricer. Each comes as a value and an absolute uncertainty."""

from itertools import combinations_with_replacement

import numpy as np


def _extrapolated(quotient):
    """From central differences over 1, 2 and 4 steps. Two extrapolations differ by both truncation and noise."""
    fine, middle, coarse = (quotient(width) for width in (1, 2, 4))
    best, rougher = (4 * fine - middle) / 3, (4 * middle - coarse) / 3
    return best, np.abs(best - rougher)


def first(function, point, step):
    """In a number, or in each entry of a vector."""
    if np.ndim(point) == 0:
        return _extrapolated(lambda k: (function(point + k * step) - function(point - k * step)) / (2 * k * step))
    steps = np.zeros(len(point)) + step
    return _extrapolated(
        lambda k: (
            np.array([function(point + k * e) - function(point - k * e) for e in np.diag(steps)]) / (2 * k * steps)
        )
    )


def second(function, point, step):
    """The Hessian in a vector, from the curvature along each axis and each diagonal."""
    steps, centre = np.zeros(len(point)) + step, function(point)

    def quotient(width):
        moves, along = np.diag(width * steps), np.zeros((len(point), len(point)))
        for i, j in combinations_with_replacement(range(len(point)), 2):
            move = moves[i] + (i != j) * moves[j]
            along[i, j] = along[j, i] = function(point + move) + function(point - move) - 2 * centre
        axes = np.diag(along)
        mixed = np.where(np.eye(len(point)), axes, (along - axes - axes[:, None]) / 2)
        return mixed / np.outer(width * steps, width * steps)

    return _extrapolated(quotient)


def sensitivities(pricer, settings, steps):
    """For each name that has a step, as `sensitivities` spells it. `t` needs coefficients that ignore time."""

    def of(name):
        if name.startswith("levy."):
            levy, key = settings["levy"], name.removeprefix("levy.")
            return lambda value: pricer(**settings | {"levy": levy | {key: value}}), levy[key]
        if name == "t":
            return lambda t: pricer(**settings | {"T": settings["T"] - t}), 0.0
        key = "x0" if name == "hessian" else name
        return lambda value: pricer(**settings | {key: value}), settings[key]

    return {name: (second if name == "hessian" else first)(*of(name), step) for name, step in steps.items()}
