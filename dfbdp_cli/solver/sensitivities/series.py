"""The samples of some derivatives on each grid, and their limits."""

import json
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..error.budget import GROWTH
from ..error.limit import Limit, limit_of
from ..runtime.batch import Batch
from ..runtime.journal import Journal

Entry = tuple[str, int]  # a sensitivity's name, and a place in its flattened value
LOGGED = 12  # entries
TRAINING_STEPS = 2  # in a step of a path with its derivatives, for the progress shown


class Estimator(NamedTuple):
    entries: list[Entry]
    steps: list[float]  # of each grid, as shares of the horizon
    order: float
    roughness: float  # the error that a grid typically leaves, relative to what it leaves in y0
    costs: list[float]  # of a chunk on each grid, in steps of a path
    first_chunks: int  # that give a standard error
    sample: Callable[[int, tuple[int, ...]], np.ndarray]  # from a grid and labels to independent rows of all entries
    rounding: float = 0.0  # absolute, where differences magnify it


class Series:
    def __init__(self, estimator: Estimator, batch: Batch, journal: Journal, labels: tuple[int, ...]) -> None:
        self.estimator, self._batch, self._journal, self._labels = estimator, batch, journal, labels
        self._chunks: list[list[np.ndarray]] = [[] for _ in estimator.steps]
        for grid in range(len(self._chunks)):
            self._add(grid, estimator.first_chunks)
        self._weigh()

    def _add(self, grid: int, count: int) -> None:
        labels = (*self._labels, grid, len(self._chunks[grid]))

        def chunks() -> np.ndarray:
            return np.array(
                self._batch.each(lambda _, chunk: self.estimator.sample(grid, (*labels, chunk)), range(count))
            )

        self._chunks[grid] += list(self._journal.once(labels, chunks, like=np.zeros(0)))
        self._journal.advance("sensitivities", TRAINING_STEPS * count * self.estimator.costs[grid])

    def _weigh(self) -> None:
        samples, (_, steps, order, roughness, *_) = [np.concatenate(own) for own in self._chunks], self.estimator
        means = np.array([own.mean(axis=0) for own in samples])
        noise = np.array([own.std(axis=0, ddof=1) / len(own) ** 0.5 for own in samples])
        self._means, self._noise = means, noise
        self.limits: list[Limit | None] = []  # None for an entry that is not finite
        for values, errors in zip(means.T, noise.T, strict=True):
            size, doubt = roughness * (np.abs(values).max() + errors.max()), [0.0] * len(steps)
            is_finite = np.isfinite(size)
            self.limits.append(
                limit_of(steps, values.tolist(), errors.tolist(), doubt, order, size) if is_finite else None
            )
        further = noise / np.sqrt([self._further(grid) / len(own) for grid, own in enumerate(self._chunks)])[:, None]
        # [grids, entries]: of each bound, if that grid grows.
        self.falls = np.array(
            [
                [limit.fall(grid, error) if limit else 0.0 for limit, error in zip(self.limits, errors, strict=True)]
                for grid, errors in enumerate(further)
            ]
        )

    def _further(self, grid: int) -> int:
        """Chunks, in pairs for two cores."""
        return 2 * int(np.ceil(GROWTH * len(self._chunks[grid]) / 2))

    def cost_of_growing(self, grid: int) -> float:
        return self._further(grid) * self.estimator.costs[grid]

    def grow(self, grid: int) -> None:
        self._add(grid, self._further(grid))
        self._weigh()

    def __str__(self) -> str:
        """What every grid gave, the finest first."""
        grids = zip(self._chunks, self._means[:, :LOGGED].tolist(), self._noise[:, :LOGGED].tolist(), strict=True)
        found = [{"chunks": len(own), "values": means, "standard_errors": noise} for own, means, noise in grids]
        return json.dumps({"entries": self.estimator.entries[:LOGGED], "grids": found})

    @property
    def work(self) -> float:
        return sum(len(own) * cost for own, cost in zip(self._chunks, self.estimator.costs, strict=True))
