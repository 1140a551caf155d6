"""What every family returns, and the random choices that they share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

FINITE_LAWS = ("normal", "uniform", "exponential", "bernoulli", "constant", "discrete", "kou")
LAWS = (*FINITE_LAWS, "variance_gamma", "cgmy")
COUPLINGS = ("common", "independent", "simultaneous")
NO_JUMPS = {"law": "none", "coupling": "common"}


@dataclass
class Draw:
    description: str
    file: dict
    price: Callable[[], tuple[float, float]]  # y0 and its absolute uncertainty; called only if it is not stored
    slopes: Callable[[], dict] | None = None  # by name, sensitivities and their absolute uncertainties


def tidy(value, digits=3):
    """A number or a list as a user would type it. Rounding also keeps the digests alike across machines."""
    return [tidy(entry, digits) for entry in value] if np.ndim(value) else float(f"{value:.{digits}g}")


def problem_file(d, stepper, levy=NO_JUMPS, **problem):
    file = {"d": d, "problem": {key: value for key, value in problem.items() if value is not None}}
    return file | ({} if levy["law"] == "none" else {"levy": levy}) | {"grid": {"stepper": stepper}}


def closed_form(value):
    return float(value), 1e-9 * abs(float(value))


class Dice:
    def __init__(self, seed, index):
        self.rng = np.random.default_rng([seed, index])

    def pick(self, *options):
        return options[self.rng.integers(len(options))]

    def chance(self, probability):
        return bool(self.rng.random() < probability)

    def between(self, low, high, size=None):
        return tidy(self.rng.uniform(low, high, size))

    def scale(self, low, high):
        return tidy(low * (high / low) ** self.rng.random())

    def unit(self):
        return self.scale(1e-4, 1e6) if self.chance(0.5) else self.pick(1.0, 100.0, 100.0)

    def goal(self, natural):
        """The goal and the sign of the rewards: a problem is as well stated by its opposite."""
        return (natural, 1) if self.chance(0.65) else ({"max": "min", "min": "max"}[natural], -1)

    def horizon(self):
        return self.scale(1 / 365, 30) if self.chance(0.6) else self.pick(0.25, 0.5, 1.0, 1.0, 2.0, 5.0)

    def volatility(self, T):
        """Low enough that a price's distribution stays sensible over decades."""
        return tidy(min(self.between(0.1, 0.5), self.between(0.45, 0.7) / np.sqrt(T)))

    def dates(self, T, most=12):
        """As a file states them, and as numbers. The last may or may not be T."""
        count = int(self.rng.integers(2, most + 1))
        if self.chance(0.6):
            spellings = f"T * arange(1, {count + 1}) / {count}", f"linspace(T / {count}, T, {count})"
            return self.pick(*spellings), [T * (i / count) for i in range(1, count + 1)]
        dates = tidy(T * (np.arange(count) + self.rng.uniform(0.2, 0.9, count)) / count, 4)
        return dates, list(dates)

    def law(self, T, deviation, names, couplings=("common",)):
        """Jumps whose effect over the horizon is comparable with this standard deviation."""
        name, expected = self.pick(*names), self.scale(0.15, 4)
        size = min(0.2, deviation * self.between(0.4, 1.1) / np.sqrt(max(1, expected)))
        sign, index = self.pick(-1, -1, 1), self.pick(0.3, 0.5, 0.8, 1.2, 1.5)
        numbers = {
            "normal": {"mean": size * self.between(-1, 0.4), "std": size * self.between(0.3, 1)},
            "uniform": {"low": -size * self.between(0.5, 2), "high": size * self.between(0, 1.5)},
            "exponential": {"rate": 1.6 / size},
            "bernoulli": {"a1": -size, "a2": size * self.between(0.3, 1.2), "p": self.between(0.2, 0.8)},
            "constant": {"size": sign * size},
            "discrete": {"sizes": size * np.array([-1.5, -0.4, 0.8]), "probabilities": [0.2, 0.5, 0.3]},
            "kou": {"p_up": self.between(0.2, 0.6), "rate_up": 2 / size, "rate_down": self.between(1.2, 2) / size},
            "variance_gamma": {"sigma": size / np.sqrt(T), "theta": sign * size / (2 * T), "nu": T / (2 + expected)},
            "cgmy": {"C": 0.5 * size**index / T, "G": 1.2 / size, "M": 2 / size, "Y": index},
        }[name]
        if name in FINITE_LAWS:
            numbers = {"intensity": expected / T} | numbers
        else:
            couplings = [coupling for coupling in couplings if coupling != "simultaneous"]
        return {"law": name, **{key: tidy(value) for key, value in numbers.items()}, "coupling": self.pick(*couplings)}

    def boost(self, probability=0.4):
        """A coefficient of B, or 0; and the params and the text that add it to a driver."""
        boost = self.between(-0.4, 0.4) if self.chance(probability) else 0.0
        return (boost, {"boost": boost}, " + boost * B") if boost else (0.0, {}, "")
