"""The time grid."""

from dataclasses import dataclass

import numpy as np

SAME_TIME = 1e-6  # of the horizon: what typing a fraction as a decimal loses


@dataclass(frozen=True, eq=False)
class Grid:
    times: np.ndarray

    @classmethod
    def graded(cls, horizon: float, steps: int, grading: float = 1.0) -> "Grid":
        return cls(horizon * (1 - np.linspace(1, 0, steps + 1) ** grading))

    @property
    def steps(self) -> int:
        return len(self.times) - 1

    @property
    def longest_step(self) -> float:
        return float(np.diff(self.times).max())

    def span(self, i: int) -> tuple[float, float]:
        """The start and the length of step i."""
        return float(self.times[i]), float(self.times[i + 1] - self.times[i])

    def refined(self) -> "Grid":
        """With every step halved."""
        return Grid(np.interp(np.arange(2 * self.steps + 1) / 2, np.arange(self.steps + 1), self.times))

    def coarsened(self) -> "Grid":
        """With every second time, and the last."""
        return Grid(self.times[np.unique([*range(0, self.steps, 2), self.steps])])

    @property
    def coarsens_twice(self) -> bool:
        return self.steps >= 4

    def places_in(self, finer: "Grid") -> np.ndarray:
        """The index of each time on a grid that holds them all."""
        return np.searchsorted(finer.times, self.times)

    def error_size(self, order: float) -> float:
        """What an error of this order in the step is proportional to."""
        return float(np.sum(np.diff(self.times) ** (order + 1)))

    def __repr__(self) -> str:
        return f"Grid({self.steps} steps, the longest {self.longest_step:.4g})"
