"""Barriers watched continuously, fixed or moving, with rebates and jumps, by finite differences."""

import numpy as np

from problems.finite_differences import extrapolated

from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import Payoff, payoff
from ..slopes import on_factor


def draw(dice):
    factor = Factor(dice, jumps=0.45, curved=0.25, for_line=True)
    claim, side = payoff(factor, "call", "call", "put", "cash", "digital"), dice.pick("low", "high", "both")
    rebate = dice.pick(0.0, tidy(factor.money * dice.between(0.1, 0.6)))
    if dice.chance(0.2):
        claim, rebate = Payoff("touch", "0", {}, lambda s: 0 * s), factor.money
    # A barrier on the paying side stays far enough to leave the option some value.
    levels = {}
    if side != "high":
        levels["low"] = factor.level(-2.3, -1.5) if claim.name == "put" or side == "both" else factor.level(-1.2, -0.2)
    if side != "low":
        far = claim.name in ("call", "digital") or side == "both"
        levels["high"] = factor.level(1.5, 2.3) if far else factor.level(0.2, 1.2)
    if claim.name == "touch" and side == "both":
        levels = {"low": factor.level(-1.6, -0.9), "high": factor.level(0.9, 1.6)}
    shift = tidy(dice.between(-0.4, 0.4) * factor.deviation / factor.T) if dice.chance(0.25) else 0.0
    moved = "{}" if not shift else "{} * exp(shift * t)" if factor.market else "({} + shift * unit * t)"
    spot = "x[0]" if factor.d == 1 else factor.spot
    gap = dice.pick("{} - {}", "{} - {}", "log({} / {})") if factor.market and not shift else "{} - {}"
    faces = {"low": gap.format(spot, moved.format("low")), "high": gap.format(moved.format("high"), spot)}
    domain = (
        dice.pick(list(faces.values()), "minimum({low}, {high})".format(**faces)) if side == "both" else faces[side]
    )
    params = claim.params | levels | {"rebate": rebate} | ({"shift": shift} if shift else {})

    def price():
        ends = {name: factor.coordinate(level) for name, level in levels.items()}

        def outside(t, s):
            knocked = (s < ends.get("low", -np.inf) + 1e-10) | (s > ends.get("high", np.inf) - 1e-10)
            return np.where(knocked, rebate, claim.at(s + shift * factor.T))

        return extrapolated(factor.line(claim.at, shift, outside=outside, **ends), 700, 100)

    name = f"{claim.name} out at {side}" + (", moving" if shift else "") + (", rebate" if rebate else "")
    file = factor.file(params, terminal=claim.formula, domain=domain, boundary="rebate" if rebate else None)
    return Draw(factor.describe(name), file, price, on_factor(factor, price))
