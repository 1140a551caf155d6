"""Reference sensitivities of a contract on a Factor, found by moving the factor under its pricer."""

from functools import cache

import numpy as np

from ..differences import first, second
from .curves import flat

LARGEST_HESSIAN = 5


def on_factor(factor, price, vol=True):
    """A Draw's `slopes`. `price` must read the factor when called; `vol` is false if it has kept the volatility."""

    def moved(attribute, wrap=float):
        @cache
        def function(value):
            before = getattr(factor, attribute)
            setattr(factor, attribute, wrap(value))
            try:
                return price()[0]
            finally:
                setattr(factor, attribute, before)

        return function

    def slopes():
        found, step = _in_the_start(factor, moved("start")), 0.03 * factor.deviation / factor.T
        if vol and factor.diffuses and factor.vol.kind == "flat":
            level = factor.vol.params["vol"]
            found["vol"] = first(moved("vol", lambda value: flat("vol", value)), level, 0.02 * level)
        elif factor.rate.kind == "flat" and factor.market:
            found["r"] = first(moved("rate", lambda value: flat("r", value)), factor.rate.params["r"], step)
        else:
            name = "q" if factor.market else "mu"
            found[name] = first(moved(name), getattr(factor, name), step)
        if key := next((key for key in ("intensity", "nu", "C") if key in factor.levy), None):
            levy = factor.levy
            found[f"levy.{key}"] = first(moved("levy", lambda value: levy | {key: value}), levy[key], 0.03 * levy[key])
        return found

    return slopes


def _in_the_start(factor, value_at):
    """u depends on x only through s, so the chain rule does the rest."""
    x0, step = np.array(factor.x0), 0.02 * factor.deviation
    along = 1 / (factor.d * (x0 if factor.market else np.full(factor.d, factor.unit)))
    slope, doubt = first(value_at, factor.start, step)
    found = {"x0": (slope * along, doubt * along)}
    if factor.d <= LARGEST_HESSIAN:
        bend, bend_doubt = second(lambda s: value_at(s[0]), np.array([factor.start]), step)
        square, own = np.outer(along, along), np.diag(along / x0 if factor.market else 0 * along)
        found["hessian"] = bend * square - slope * own, bend_doubt * square + doubt * own
    return found
