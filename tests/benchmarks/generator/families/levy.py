"""European payoffs under every jump law, with drivers that are linear in y, z and B."""

import numpy as np

from problems.levy import first_moment

from .. import curves
from ..choices import Draw, tidy
from ..factor import ANY, Factor
from ..payoffs import payoff
from ..slopes import on_factor


def draw(dice):
    factor = Factor(dice, ANY, jumps=0.85, curved=0.45, pure_jumps=0.5)
    claim = payoff(
        factor, "call", "call", "put", "digital", "wave", "straddle", "call spread", "butterfly", forward=True
    )
    d, T, mean_jump = factor.d, factor.T, first_moment(factor.levy)
    params, driver, extras = dict(claim.params), "", []
    tilt = boost = 0.0
    source = curves.flat("income", 0.0)
    if factor.diffuses and dice.chance(0.3):
        params["tilt"] = tilt = tidy(dice.between(-0.5, 0.5) / np.sqrt(d * T))
        driver, extras = dice.pick(" + tilt * sum(z)", " + dot(tilt * ones(d), z)"), ["z"]
    if factor.levy["law"] != "none" and mean_jump is not None and dice.chance(0.3):
        params["boost"] = boost = dice.between(-0.4, 0.4)
        driver, extras = f"{driver} + boost * B", [*extras, "B"]
    if dice.chance(0.2):
        source = curves.varying(dice, "income", tidy(0.2 * factor.money / T), T)
        params |= source.params
        driver, extras = f"{driver} + {source.formula}", [*extras, f"source {source.kind}"]

    def transition(start, stop, u):
        # sum(z) adds σ1 to the drift, and 1 is an eigenvector of the correlation. B adds jumps with no compensator.
        push = tilt * np.sqrt(1 + (d - 1) * factor.rho) * factor.weights.mean()
        push *= curves.integral(factor.vol.at, start, stop, factor.breaks)
        more_jumps = boost * (stop - start) * (factor.jump_exponent(u) + 1j * u * (first_moment(factor.levy) or 0))
        return factor.transition(start, stop, u) + 1j * u * push + more_jumps

    def price():
        value, uncertainty = factor.convolved(claim.at, transition=transition)
        discount = np.vectorize(lambda t: np.exp(-curves.integral(factor.rate.at, 0, t, factor.breaks)))
        income = curves.integral(lambda t: source.at(t) * discount(t), 0, T, factor.breaks + source.breaks)
        return value + income, uncertainty

    description = factor.describe(" + ".join([claim.name, *extras]))
    return Draw(description, factor.file(params, driver, terminal=claim.formula), price, on_factor(factor, price))
