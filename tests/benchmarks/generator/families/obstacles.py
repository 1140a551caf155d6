"""American options and nonlinear drivers, by finite differences."""

import numpy as np

from problems.finite_differences import extrapolated

from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import payoff
from ..slopes import on_factor


def draw(dice):
    nonlinear = dice.chance(0.45)
    factor = Factor(dice, jumps=0.4, curved=0 if nonlinear else 0.35, for_line=True)
    american = not nonlinear or dice.chance(0.25)
    claim = payoff(factor, *(("put", "put", "call", "straddle") if american else ("call", "call spread", "butterfly")))
    name, params, formula, driver = nonlinear_term(factor) if nonlinear else ("", {}, "", None)

    def price():
        obstacle = (lambda t, s: claim.at(s)) if american else None
        return extrapolated(factor.line(claim.at, obstacle=obstacle, driver=driver), 1200, 120)

    file = factor.file(
        claim.params | params, formula, terminal=claim.formula, obstacle=claim.formula if american else None
    )
    description = factor.describe(f"{'American ' * american}{claim.name}{name}")
    return Draw(description, file, price, on_factor(factor, price, vol=not nonlinear))


def nonlinear_term(factor):
    """Its name, params and formula, and the same as a function of u and its slope in s."""
    dice, T, money = factor.dice, factor.T, factor.money
    strength, vol = dice.between(0.15, 0.6), factor.vol.at(0.0)
    match dice.pick("ambiguity", "borrowing", "default", "saturating"):
        case "ambiguity":
            k, size = tidy(dice.pick(-1, 1) * strength / np.sqrt(T)), "abs(z)" if factor.d == 1 else "norm(z)"
            return " + |z|", {"k": k}, f" + k * {size}", lambda u, slope: k * vol * factor.loading * np.abs(slope)
        case "borrowing":
            # sum(z) / exposure is the slope in s: in a market, the money held in the assets.
            exposure = tidy(vol * factor.weights.mean() * np.sqrt(1 + (factor.d - 1) * factor.rho), 9)
            k = tidy(0.5 * strength * factor.deviation / T)
            formula = " + premium * maximum(sum(z) / exposure - y, 0)"
            params = {"premium": k, "exposure": exposure}
            return " + borrowing", params, formula, lambda u, slope: k * np.maximum(slope - u, 0)
        case "default":
            k = tidy(strength / T)
            formula, params = " - hazard * clip(1 - y / safe, 0.1, 1) * y", {"hazard": k, "safe": money}
            return " + default", params, formula, lambda u, slope: -k * np.clip(1 - u / money, 0.1, 1) * u
    k = tidy(strength / T)
    formula, params = " - k * y * tanh(y / size)", {"k": k, "size": money}
    return " + y tanh y", params, formula, lambda u, slope: -k * u * np.tanh(u / money)
