"""The dealer's problem. On the lattice of inventories it is a system of ordinary differential equations."""

import math
from dataclasses import dataclass

import numpy as np

from .levy import Array, Levy


@dataclass
class Dealer:
    """A quote δ within [low, high] earns δ on each trade, and trades at the intensity rate · exp(−decay δ)."""

    rate: float
    decay: float
    holding: float
    closing: float
    low: float = -math.inf
    high: float = math.inf

    def quote(self, change: Array) -> Array:
        """The best one, for a trade that changes u by this much."""
        return np.clip(1 / self.decay - change, self.low, self.high)

    def _income(self, change: Array) -> Array:
        quote = self.quote(change)
        return self.rate * np.exp(-self.decay * quote) * (quote + change)

    def values(self, left: Array, x0: float) -> tuple[Array, Array]:
        """The inventories, with x0 in the middle, and u[time, inventory] at these increasing times left."""
        from scipy.integrate import solve_ivp

        trades = 2 * self.rate * left[-1] * math.exp(-self.decay * self.quote(np.zeros(())))
        reach = math.ceil(abs(x0) + 7 * math.sqrt(trades) + 10)
        x = x0 + np.arange(-reach, reach + 1)

        def slope(_: float, u: Array) -> Array:
            change = np.diff(u)
            return np.append(self._income(change), 0) + np.append(0, self._income(-change)) - self.holding * x**2

        options = {"t_eval": left, "lband": 1, "uband": 1, "rtol": 1e-10, "atol": 1e-10 / self.decay}
        return x, solve_ivp(slope, (0, left[-1]), -self.closing * x**2, "LSODA", **options).y.T

    def value(self, T: float, x0: float) -> float:
        x, u = self.values(np.array([T]), x0)
        return float(u[0, len(x) // 2])


def reference(
    d: int, T: float, x0: Array, levy: Levy, rate: float, decay: float, holding: float, closing: float
) -> float | None:
    if d != 1 or levy["law"] != "none" or min(rate, decay) <= 0 or min(holding, closing) < 0:
        return None
    return Dealer(rate, decay, holding, closing).value(T, float(x0[0]))
