"""The time grid."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from ..equation.events import SAME_TIME

NESTING = 4  # steps of the finest grid in one of the coarsest


class Anchor(IntEnum):
    """Why every grid of a solve holds a time. Each kind includes those before it."""

    NONE = 0
    KNOT = 1  # something changes fast here
    BREAK = 2  # a coefficient jumps, so the driver has two values
    DATE = 3  # a constraint changes u, and may leave a kink; the horizon is one


Anchors = list[tuple[float, Anchor]]


def _merged(horizon: float, anchors: Anchors) -> tuple[np.ndarray, np.ndarray]:
    """Times too near to tell apart become one: the start or the horizon, or else the one of the highest kind."""
    times, kinds = [0.0], [Anchor.KNOT]
    for time, kind in sorted(anchors):
        if horizon - time <= SAME_TIME * horizon:
            break
        if time - times[-1] > SAME_TIME * horizon:
            times.append(time)
            kinds.append(kind)
        elif kind > kinds[-1]:
            times[-1], kinds[-1] = time if len(times) > 1 else 0.0, kind
    return np.array([*times, horizon]), np.array([*kinds, Anchor.DATE])


@dataclass(frozen=True, eq=False)
class Grid:
    times: np.ndarray
    kinds: np.ndarray  # of Anchor

    @classmethod
    def through(cls, times: np.ndarray, anchors: Anchors) -> "Grid":
        """These times, from 0 to the horizon, and the anchors too."""
        fixed, kinds = _merged(float(times[-1]), anchors)
        following = np.searchsorted(fixed, times).clip(1, len(fixed) - 1)
        apart = np.minimum(times - fixed[following - 1], fixed[following] - times) > SAME_TIME * times[-1]
        together = np.concatenate([fixed, times[apart]])
        order = np.argsort(together)
        return cls(together[order], np.concatenate([kinds, np.zeros(apart.sum(), int)])[order])

    @classmethod
    def spanning(cls, horizon: float, anchors: Anchors, steps: int, grading: float = 1.0, unit: int = 1) -> "Grid":
        """About that many steps, graded towards the horizon, with a multiple of `unit` between any two anchors."""
        ends = (1 - _merged(horizon, anchors)[0] / horizon) ** (1 / grading)
        counts = unit * np.maximum(1, np.round(-np.diff(ends) * steps / unit)).astype(int)
        left = np.interp(np.arange(counts.sum() + 1), np.append(0, np.cumsum(counts)), ends)
        return cls.through(horizon * (1 - left**grading), anchors)

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def longest_step(self) -> float:
        return float(np.diff(self.times).max())

    def span(self, i: int) -> tuple[float, float]:
        """The start and the length of step i."""
        return float(self.times[i]), float(self.times[i + 1] - self.times[i])

    def ends_on_break(self, i: int) -> bool:
        return bool(self.kinds[i + 1] >= Anchor.BREAK)

    @cached_property
    def next_dates(self) -> np.ndarray:
        """For each step, the index of the first date at or after its end."""
        dates = np.flatnonzero(self.kinds == Anchor.DATE)
        return dates[np.searchsorted(dates, np.arange(self.steps), side="right")]

    def refined(self) -> "Grid":
        """With every step halved."""
        kinds = np.zeros(2 * self.steps + 1, int)
        kinds[::2] = self.kinds
        return Grid(np.interp(np.arange(len(kinds)) / 2, np.arange(self.steps + 1), self.times), kinds)

    def lengthened(self, factor: float) -> "Grid":
        """Of even steps, with about that many times their number."""
        steps = max(round(factor * self.steps), 1)
        return Grid.spanning(float(self.times[-1]) * steps / self.steps, [], steps)

    def coarsened(self) -> "Grid":
        """With every second time, counted from the nearer anchor.

        The steps beside an anchor often hold most of the error, so an odd step is left over in the middle.
        """
        index, anchors = np.arange(self.steps + 1), np.flatnonzero(self.kinds)
        before = anchors[np.searchsorted(anchors, index, side="right") - 1]
        after = anchors[np.searchsorted(anchors, index)]
        kept = np.minimum(index - before, after - index) % 2 == 0
        return Grid(self.times[kept], self.kinds[kept])

    @property
    def coarsens_twice(self) -> bool:
        """Between every two anchors: where a step stays the same on three grids, they cannot show its error."""
        return bool(np.diff(np.flatnonzero(self.kinds)).min() >= NESTING)

    def places_in(self, finer: "Grid") -> np.ndarray:
        """The index of each time on a grid that holds them all."""
        return np.searchsorted(finer.times, self.times)

    def error_size(self, order: float) -> float:
        """What an error of this order in the step is proportional to."""
        return float(np.sum(np.diff(self.times) ** (order + 1)))

    def typical_step(self, order: float) -> float:
        """As a share of the horizon: that of an even grid with the same error of this order."""
        return float((self.error_size(order) / np.ptp(self.times)) ** (1 / order) / self.times[-1])

    def __repr__(self) -> str:
        return f"Grid({self.steps} steps, the longest {self.longest_step:.4g})"
