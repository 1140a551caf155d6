"""An estimate of y0 from waves of fresh paths, as many as its precision needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..training.backward import CHECK, Level
from ..training.breakdown import UNKNOWN_CAUSE, Breakdown

# Past a quarter of its paths the check costs about as much as the training, so only a rough result goes on.
CHEAP_SHARE, ROUGH = 0.25, 6


class Estimate(NamedTuple):
    start: float  # the networks' continuation value at (0, x0)
    shift: float  # the first-order correction to it
    standard_error: float
    second_order: float  # the size of what the correction cannot see


class Waves(ABC):
    def __init__(self, scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal, like: Any) -> None:
        """A wave's result is a tree shaped as `like`."""
        self.level, self._scheme, self._labels, self._journal, self._like = level, scheme, labels, journal, like
        self._waves: list[Any] = []

    @property
    @abstractmethod
    def wave_paths(self) -> int:
        """Through the networks, or as many as would cost the same."""

    @property
    @abstractmethod
    def estimate(self) -> Estimate: ...

    @abstractmethod
    def _wave(self, labels: tuple[int, ...]) -> Any: ...

    @property
    def paths(self) -> int:
        return len(self._waves) * self.wave_paths

    @property
    def work(self) -> int:
        return self.paths * self.level.grid.steps

    @property
    def is_soon_precise(self) -> bool:
        """Whether the cheap share of the paths will reach the plan's precision."""
        (start, shift, standard_error, _), plan = self.estimate, self._scheme.plan
        later_error = standard_error * (self.paths / (CHEAP_SHARE * plan.check_paths)) ** 0.5
        return later_error <= plan.precision * abs(start + shift)

    @property
    def slack(self) -> float:
        """How much of the second order `fork` could remove."""
        return 0.0

    def fork(self) -> None:  # noqa: B027
        """Measure the second order more closely."""

    def add_wave(self) -> None:
        self._waves.append(self._checked((*self._labels, CHECK, len(self._waves)), self._wave))

    def _checked(self, labels: tuple[int, ...], wave: Callable[[tuple[int, ...]], Any]) -> Any:
        steps = self.level.grid.steps
        with self._journal.timed("estimate"):
            found = self._journal.once(labels, partial(wave, labels), like=self._like)
        if not np.isfinite(found).all():
            raise Breakdown(
                f"The residuals are not finite on fresh paths, though they were in training. {UNKNOWN_CAUSE}", True
            )
        self._journal.advance(f"checking, {steps} steps", self.wave_paths * steps)
        return found

    def run(self, share: float, least: int) -> None:
        """Add waves until the plan's precision is reached or its paths are spent. `share` scales both down."""
        plan = self._scheme.plan
        budget = share * plan.check_paths
        while len(self._waves) < least:
            self.add_wave()
        while self.paths + self.wave_paths / 2 < budget:
            start, shift, standard_error, _ = self.estimate
            wanted = (1 if self.paths < CHEAP_SHARE * budget else ROUGH) * plan.precision * abs(start + shift)
            if standard_error * share <= wanted:
                break
            self.add_wave()

    def grow(self, factor: float) -> None:
        self._journal.progress.foresee((factor - 1) * self.work)
        most = factor * self.paths
        while self.paths < most:
            self.add_wave()
