"""Payoffs on a factor, each in several spellings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from problems.convolution import share_above

from .choices import tidy


@dataclass
class Payoff:
    name: str
    formula: str
    params: dict
    at: Callable  # of the factor's s


def positive_part(dice, left, right):
    """max(left − right, 0)."""
    return dice.pick(
        f"maximum({left} - {right}, 0)",
        f"maximum({left} - {right}, 0)",
        f"relu({left} - {right})",
        f"where({left} > {right}, {left} - {right}, 0)",
        f"(maximum({left}, {right}) - {right})",
        f"clip({left} - {right}, 0, inf)",
        f"(abs({left} - {right}) + {left} - {right}) / 2",
    )


def payoff(factor, *names, forward=False):
    dice, spot, price = factor.dice, factor.spot, factor.price
    name = dice.pick(*names)
    strike = factor.level(-0.5, 0.3, forward) if "call" in name else factor.level(-0.3, 0.5, forward)
    params, cash = {"strike": strike}, factor.money
    match name:
        case "call":
            return Payoff(name, positive_part(dice, spot, "strike"), params, lambda s: np.maximum(price(s) - strike, 0))
        case "put":
            return Payoff(name, positive_part(dice, "strike", spot), params, lambda s: np.maximum(strike - price(s), 0))
        case "straddle":
            return Payoff(name, f"abs({spot} - strike)", params, lambda s: np.abs(price(s) - strike))
        case "call spread":
            formula = dice.pick(f"clip({spot} - strike, 0, cap)", f"minimum(maximum({spot} - strike, 0), cap)")
            return Payoff(name, formula, params | {"cap": cash}, lambda s: np.clip(price(s) - strike, 0, cash))
        case "butterfly":
            formula, params = f"maximum(wing - abs({spot} - strike), 0)", params | {"wing": 1.5 * cash}
            return Payoff(name, formula, params, lambda s: np.maximum(1.5 * cash - np.abs(price(s) - strike), 0))
        case "digital":
            spellings = f"where({spot} > strike, cash, 0)", f"cash * ({spot} >= strike)"
            formula, edge = dice.pick(*spellings, f"cash * heaviside({spot} - strike, 0.5)"), factor.coordinate(strike)
            # Finite differences average over each cell themselves, and pass its samples as a second axis.
            return Payoff(
                name,
                formula,
                params | {"cash": cash},
                lambda s: cash * (share_above(s, edge) if s.ndim == 1 else s > edge),
            )
        case "wave":
            k = tidy(dice.between(0.6, 1.8) / factor.deviation / (1 if factor.market else factor.unit))
            phase = f"log({spot} / strike)" if factor.market else f"({spot} - strike)"
            frequency, edge = k * (1 if factor.market else factor.unit), factor.coordinate(strike)
            formula, params = f"cash * (1.5 + cos(k * {phase}))", params | {"cash": cash, "k": k}
            return Payoff(name, formula, params, lambda s: cash * (1.5 + np.cos(frequency * (s - edge))))
        case "cash":
            return Payoff(name, "cash", {"cash": cash}, lambda s: cash + 0 * s)
    raise ValueError(name)
