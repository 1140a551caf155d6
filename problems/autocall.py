"""An autocallable note on the worst of several assets, by Monte Carlo. Run the module for the catalogue's value."""

from dataclasses import dataclass

import numpy as np

from .levy import Array
from .sobol_paths import Assets


@dataclass
class Note:
    """On each date: the coupon if the worst asset is at or above `coupon_level`, then par if it is at `call_level`.

    A note never called repays par if the worst asset ends at or above `protection`, and else that asset's price.
    """

    dates: Array
    par: float
    coupon: float
    coupon_level: float
    call_level: float
    protection: float

    def payments(self, prices: Array, r: float) -> Array:
        """What each path pays, discounted."""
        total, alive = np.zeros(len(prices)), np.ones(len(prices), bool)
        for date, worst in zip(self.dates, prices.min(axis=2).T, strict=True):
            called = worst >= self.call_level
            total += alive * np.exp(-r * date) * (self.coupon * (worst >= self.coupon_level) + self.par * called)
            alive &= ~called
        return total + alive * np.exp(-r * date) * np.where(worst >= self.protection, self.par, worst)


def catalogue_value(paths: int) -> tuple[float, float]:
    """The value of `autocallable` and its 95% half-width, from 16 times this many paths."""
    r, note = 0.03, Note(np.arange(1, 9) / 4, par=100, coupon=2.5, coupon_level=70, call_level=100, protection=60)
    levy = {"law": "normal", "intensity": 0.3, "mean": -0.15, "std": 0.1}
    assets = Assets(np.full(3, 100.0), r - 0.01, np.array([0.2, 0.25, 0.3]), 0.5, levy)
    return assets.mean(lambda prices: note.payments(prices, r), note.dates, paths)


if __name__ == "__main__":
    print("{:.4f} ± {:.4f}".format(*catalogue_value(2**19)))
