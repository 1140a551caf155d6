"""Options whose volatility, rate and coupons are looked up in tables by an index. By convolution."""

import numpy as np

from ...differences import first
from ..choices import Draw, tidy
from ..curves import Curve
from ..factor import Factor
from ..payoffs import payoff
from ..slopes import on_factor


def _indexed(name, pillars, levels):
    params = {f"{name}_pillars": pillars, f"{name}s": levels}
    formula = f"{name}s[searchsorted({name}_pillars, t)]"
    return Curve("steps", formula, params, lambda t: np.array(levels)[np.searchsorted(pillars, t)], pillars)


def draw(dice):
    factor = Factor(dice, curved=0)
    vol, rate, T = factor.vol.at(0), factor.rate.at(0), factor.T
    pillars = [tidy(T * (np.arange(2) + np.array(dice.between(0.2, 0.8, 2))) / 2) for _ in range(2)]
    vols = tidy(vol * np.array(dice.between(0.7, 1.3, 3)))
    factor.vol, factor.breaks = _indexed("vol", pillars[0], vols), pillars[0] + pillars[1]
    factor.rate = _indexed("r", pillars[1], tidy(rate * np.array(dice.between(0.5, 1.4, 3))))
    claim, (stated, dates) = payoff(factor, "call", "put", "straddle", "digital"), dice.dates(T, most=4)
    coupons = tidy(factor.money * np.array(dice.between(0.05, 0.2, len(dates))))
    events = {"coupon": {"dates": stated, "value": "y + coupons[searchsorted(dates, t)]"}}
    rules = [(date, lambda s, after, paid=paid: after + paid) for date, paid in zip(dates, coupons, strict=True)]

    def price():
        return factor.convolved(claim.at, rules)

    def under(levels):
        before, factor.vol = factor.vol, _indexed("vol", pillars[0], levels)
        try:
            return price()[0]
        finally:
            factor.vol = before

    def slopes():
        return on_factor(factor, price)() | {"vols": first(under, np.array(vols), 0.02 * vol)}

    file = factor.file(claim.params | {"coupons": coupons}, terminal=claim.formula, events=events)
    return Draw(factor.describe(f"{claim.name} on indexed tables"), file, price, slopes)
