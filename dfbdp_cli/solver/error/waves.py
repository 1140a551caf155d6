"""An estimate of y0 from waves of fresh paths, as many as are bought."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..training.backward import CHECK, Level
from ..training.breakdown import UNKNOWN_CAUSE, Breakdown
from .budget import GROWTH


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
        self._streams = labels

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
    def further_paths(self) -> int:
        """Of the next purchase."""
        return int(np.ceil(GROWTH * len(self._waves))) * self.wave_paths

    @property
    def fork_gain(self) -> tuple[float, int]:
        """About how much of the second order `fork` would remove, and its work."""
        return 0.0, 0

    def fork(self) -> None:  # noqa: B027
        """Measure the second order more closely."""

    def add_wave(self) -> None:
        self._waves.append(self._checked((CHECK, len(self._waves)), self._wave))

    def _checked(self, labels: tuple[int, ...], wave: Callable[[tuple[int, ...]], Any]) -> Any:
        steps = self.level.grid.steps
        with self._journal.timed("estimate"):
            found = self._journal.once(
                (*self._labels, *labels), partial(wave, (*self._streams, *labels)), like=self._like
            )
        if not np.isfinite(found).all():
            raise Breakdown(
                f"The residuals are not finite on fresh paths, though they were in training. {UNKNOWN_CAUSE}", True
            )
        self._journal.advance(f"checking, {steps} steps", self.wave_paths * steps)
        return found

    def repeat(self, other: "Waves") -> None:
        """Take as many waves as the other has, on its random numbers."""
        self._streams = other._streams
        self.reach(len(other._waves) * self.wave_paths)

    def reach(self, paths: float) -> None:
        self._journal.progress.foresee((paths - self.paths) * self.level.grid.steps)
        while self.paths < paths:
            self.add_wave()
