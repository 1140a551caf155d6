"""A state in d dimensions that a contract sees through one number s, a process with independent increments.

In a market, s is the log of the assets' geometric mean. On a ridge, it is the mean of coordinates that move
additively. Both are measured in `unit`, and in both a jump moves s by mean(e).
"""

import numpy as np

from problems.convolution import roll_back
from problems.finite_differences import Line
from problems.levy import convexity, sum_exponent
from problems.marks import mark_table
from problems.spectral import reach

from . import curves
from .choices import COUPLINGS, FINITE_LAWS, LAWS, NO_JUMPS, problem_file, tidy

SMALL = (1, 1, 1, 1, 2, 3, 5)
ANY = (1, 1, 1, 2, 2, 3, 4, 5, 10, 20, 50)


class Factor:
    def __init__(self, dice, dimensions=SMALL, jumps=0.5, curved=0.35, for_line=False, pure_jumps=0.0):
        """`jumps`, `curved` and `pure_jumps` are chances. `for_line` keeps to the jumps that `line` can take."""
        self.dice, self.d, self.T, self.unit = dice, dice.pick(*dimensions), dice.horizon(), dice.unit()
        d, T, vol = self.d, self.T, dice.volatility(self.T)
        self.market = dice.chance(0.75)
        self.levy = NO_JUMPS
        if dice.chance(jumps):
            laws, couplings = (FINITE_LAWS, COUPLINGS[:2]) if for_line else (LAWS, COUPLINGS)
            self.levy = dice.law(T, vol * np.sqrt(T), laws, couplings if d > 1 else couplings[:1])
        self.diffuses = self.levy["law"] in ("none", *FINITE_LAWS) or not dice.chance(pure_jumps)
        self.rho = dice.pick(0.0, dice.between(0.1, 0.8), dice.between(-0.5 / d, 0.5)) if d > 1 else 0.0
        uneven = d > 1 and dice.chance(0.5)
        self.weights = np.array(dice.between(0.6, 1.3, d) if uneven else [1.0] * d) * self.diffuses
        self.loading = np.sqrt((1 - self.rho) * np.sum(self.weights**2) + self.rho * self.weights.sum() ** 2) / d
        offset = 1 if self.market else dice.pick(0, 0, 1)
        self.x0 = tidy(self.unit * (offset + uneven * vol * np.sqrt(T) * np.array(dice.between(-0.4, 0.4, d))), 5)
        self.start = float(np.mean(self.coordinate(np.array(self.x0))))
        shaped = dice.pick("vol", "vol", "r", "both") if dice.chance(curved) else None
        bent = self.diffuses and shaped in ("vol", "both")
        self.vol = curves.varying(dice, "vol", vol, T, power=2) if bent else curves.flat("vol", vol)
        variance = curves.integral(self.variance, 0, T, self.vol.breaks)
        probe = 0.01 / (vol * np.sqrt(T))
        self.deviation = float(np.sqrt(variance - 2 * T * self.jump_exponent(probe).real / probe**2))
        # The drift stays comparable with the noise, so that levels near the start matter.
        ceiling = min(0.08, self.deviation / T)
        r = tidy(ceiling * dice.between(0.15, 1), 2)
        self.rate = curves.varying(dice, "r", r, T) if shaped in ("r", "both") else curves.flat("r", r)
        self.q = dice.pick(0.0, tidy(ceiling * dice.between(0, 1), 2))
        self.mu = tidy(dice.between(-0.4, 0.4) * self.deviation / T, 2)
        self.breaks = [t for t in self.vol.breaks + self.rate.breaks if 0 < t < T]
        self.spot = self._spot()

    def _spot(self):
        if self.d == 1:
            return self.dice.pick("x", "x", "x[0]")
        if not self.market:
            return self.dice.pick("mean(x)", "(sum(x) / d)", "dot(ones(d) / d, x)")
        return self.dice.pick("exp(mean(log(x)))", "exp(sum(log(x)) / d)", "prod(x**(1 / d))")

    def price(self, s):
        """What the formula `spot` gives."""
        return self.unit * (np.exp(s) if self.market else s)

    def coordinate(self, price):
        return np.log(price / self.unit) if self.market else price / self.unit

    def level(self, low, high, forward=False):
        """A price between so many standard deviations from the start, or from where the drift leads."""
        centre = self.start + forward * curves.integral(self.drift, 0, self.T, self.breaks)
        return tidy(self.price(centre + self.dice.between(low, high) * self.deviation), 5)

    @property
    def money(self):
        """The size of an option's value."""
        return tidy(self.unit * self.deviation, 2)

    def variance(self, t):
        return (self.loading * self.vol.at(t)) ** 2

    def drift(self, t):
        """Of s, with its jumps compensated."""
        if not self.market:
            return self.mu + 0 * t
        return self.rate.at(t) - self.q - np.mean(self.weights**2) * self.vol.at(t) ** 2 / 2 - convexity(self.levy)

    def jump_exponent(self, u):
        return sum_exponent(self.levy, self.d, u / self.d)

    def transition(self, start, stop, u):
        drift, variance, discount = (
            curves.integral(part, start, stop, self.breaks) for part in (self.drift, self.variance, self.rate.at)
        )
        return 1j * u * drift - variance * u**2 / 2 + (stop - start) * self.jump_exponent(u) - discount

    def convolved(self, terminal, events=(), transition=None):
        """The value, and its change from a coarser and narrower grid."""

        def faded(s):  # the transform joins the grid's two ends
            return (
                terminal(s) * np.sin(np.pi / 2 * np.minimum(10 * np.minimum(s - s[0], s[-1] - s) / np.ptp(s), 1)) ** 2
            )

        coarse, fine = (
            roll_back(transition or self.transition, self.T, self.start, faded, events, points, stretch)
            for points, stretch in ((2**14, 1.25), (2**16, 1.5))
        )
        return fine, abs(fine - coarse) + 1e-8 * abs(fine)

    def line(self, terminal, shift=0.0, **changes):
        """The equation of s − shift · t, for finite differences."""
        jumps = mark_table(self.levy)
        if jumps and self.levy["coupling"] == "independent":
            jumps = jumps[0] / self.d, jumps[1] * self.d
        compensator = jumps[0] @ jumps[1] if jumps else 0.0
        far = 0.6 * reach(lambda u: self.transition(0, self.T, u) - self.transition(0, self.T, 0 * u))
        fields = {
            "low": self.start - far,
            "high": self.start + far,
            "drift": lambda t, s: self.drift(t) - compensator - shift,
            "variance": lambda t, s: self.variance(t),
            "discount": lambda t, s: self.rate.at(t),
        }
        terms = {"terminal": lambda s: terminal(s + shift * self.T), "jumps": jumps, "breaks": self.breaks}
        return Line(self.T, self.start, **(fields | terms | changes))

    def describe(self, contract):
        shape = ("asset" if self.d == 1 else "geometric") if self.market else "ridge"
        law = self.levy["law"] + (f"/{self.levy['coupling']}" if self.d > 1 else "")
        curved = [
            f"{name} {curve.kind}" for name, curve in (("vol", self.vol), ("r", self.rate)) if curve.kind != "flat"
        ]
        return ", ".join([contract, shape, *([] if self.levy is NO_JUMPS else [law]), *curved, f"T {self.T:g}"])

    def file(self, params, more_driver="", **keys):
        size, weighted = "x" if self.market else "unit", self.diffuses and any(self.weights != 1)
        own = {"q": self.q} if self.market else {"unit": self.unit, "mu": self.mu}
        own |= self.rate.params | (self.vol.params if self.diffuses else {})
        own |= {"weights": self.weights.tolist()} if weighted else {}
        jump = self.dice.pick("x * (exp(e) - 1)", "x * expm1(e)", "x * exp(e) - x") if self.market else "unit * e"
        state = {
            "horizon": self.T,
            "x0": self.x0 if len(set(self.x0)) > 1 else self.x0[0],
            "params": own | params,
            "drift": f"({self.rate.formula} - q) * x" if self.market else "mu * unit",
            "diffusion": f"{self.vol.formula} * {'weights * ' * int(weighted)}{size}" if self.diffuses else None,
            "correlation": self.rho if self.rho and self.diffuses else None,
            "jump": None if self.levy is NO_JUMPS else jump,
            "driver": f"-{self.rate.formula} * y{more_driver}",
        }
        return problem_file(self.d, "log" if self.market else "euler", self.levy, **(state | keys))
