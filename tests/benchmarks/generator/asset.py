"""An option on the first coordinate, for families whose second coordinate drives its jumps."""

import numpy as np

from problems.levy import convexity, exponent, first_moment
from problems.transform import put_by_rule

from .choices import FINITE_LAWS, problem_file, tidy
from .payoffs import positive_part


class Asset:
    def __init__(self, dice):
        self.dice, self.T, self.spot = dice, dice.horizon(), dice.unit()
        self.vol = dice.volatility(self.T)
        self.deviation = self.vol * np.sqrt(self.T)
        self.r = tidy(min(0.08, self.deviation / self.T) * dice.between(0.15, 1), 2)
        self.strike = tidy(self.spot * np.exp(self.r * self.T + dice.between(-0.4, 0.4) * self.deviation), 5)
        self.kind = dice.pick("call", "put")

    def law(self):
        """A finite law, s ↦ E exp(s e), and E exp(e) − 1."""
        levy = self.dice.law(self.T, self.deviation, FINITE_LAWS)
        single = levy | {"intensity": 1.0}
        mean = first_moment(single)
        return levy, lambda s: 1 + exponent(single, -1j * s) + s * mean, convexity(single) + mean

    def price(self, transform):
        """B in the driver moves the forward, so parity asks the transform for it."""
        discounted = self.strike * np.exp(-self.r * self.T)
        coarse, fine = (put_by_rule(transform, self.spot, discounted, self.deviation, nodes) for nodes in (48, 96))
        parity = self.spot * transform(np.ones(1, complex))[0].real - discounted
        return float(fine + (self.kind == "call") * parity), abs(fine - coarse) + 1e-8 * self.spot

    def file(self, start, levy, params, more_driver="", **keys):
        sides = ("x[0]", "strike") if self.kind == "call" else ("strike", "x[0]")
        stated = {"horizon": self.T, "x0": [self.spot, start], "params": {"r": self.r, "strike": self.strike} | params}
        contract = {"driver": f"-r * y{more_driver}", "terminal": positive_part(self.dice, *sides)}
        return problem_file(2, ["log", "euler"], levy, **stated, **keys, **contract)
