"""The check of one level: waves of fresh paths, as many as its precision needs."""

import math
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..backward import CHECK, Level
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from .breakdown import Breakdown
from .correction import Moments

LEAST_WAVES = 8  # of a full check, so that it can stop early
# Past a quarter of its paths the check costs about as much as the training, so only a rough result goes on.
CHEAP_SHARE, ROUGH = 0.25, 6


class Defect(NamedTuple):
    start: float  # the networks' continuation value at (0, x0)
    shift: float  # the first-order correction to it
    standard_error: float
    second_order: float  # the size of what the correction cannot see


def _pooled(parts: list[Moments]) -> Moments:
    return Moments(*np.mean(parts, axis=0, dtype=float).tolist())


class Check:
    def __init__(self, scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal) -> None:
        self.level, self._scheme, self._labels, self._journal = level, scheme, labels, journal
        batch, budget = scheme.batch, scheme.plan.check_paths
        self._lanes = max(2, round(min(batch.lanes * CHEAP_SHARE, budget / batch.width / LEAST_WAVES)))
        # Λ holds for Z = σᵀ∇U. With a scheme's own Z network, that network's error would go unseen.
        self._layers = batch.everywhere([layer._replace(z=None) for layer in level.layers])
        self._intervals = scheme.intervals(level.grid)
        self._correction = scheme.correction
        self._waves: list[Moments] = []

    @property
    def paths(self) -> int:
        return len(self._waves) * self._lanes * self._scheme.batch.width

    @property
    def work(self) -> int:
        return self.paths * self.level.grid.steps

    @property
    def defect(self) -> Defect:
        # The first wave only sizes the errors, to which later ones measure the driver's response.
        found, later = _pooled(self._waves), _pooled(self._waves[1:] or self._waves)
        return Defect(found.start, found.mean, (found.variance / self.paths) ** 0.5, later.second_order)

    @property
    def moments(self) -> Moments:
        """The roughness is the first wave's."""
        return _pooled(self._waves)._replace(roughness=self._waves[0].roughness)

    def _wave(self, labels: tuple[int, ...]) -> Moments:
        found, first = _pooled(self._waves or [Moments()]), (self._waves or [Moments()])[0]
        # The mean error fades linearly to the horizon, which leaves a third of its square.
        error = float(np.sqrt(max(found.from_networks + first.roughness, 0) + found.mean**2 / 3))
        lane = partial(self._correction.along_lane, self._intervals, self._layers)
        lanes = self._scheme.batch.each(lambda _, index: lane((*labels, index), error), range(self._lanes))
        return _pooled(jax.device_get(lanes))

    def _add_wave(self, most: int) -> None:
        labels = (*self._labels, CHECK, len(self._waves))
        self._waves.append(self._journal.once(labels, partial(self._wave, labels), like=Moments()))
        if not np.isfinite(self._waves[-1]).all():
            raise Breakdown(
                "The residuals are not finite on fresh paths. Likely cause: one of the problem's functions is not "
                "finite, or explodes, at a state too rare for training to have met. Guard it, or raise train.effort.",
                curable=True,
            )
        self._journal.progress(f"checking, {self.level.grid.steps} steps", len(self._waves), most)

    def run(self, share: float, least: int) -> None:
        """Add waves until the plan's precision is reached or its paths are spent. `share` scales both down."""
        plan = self._scheme.plan
        budget = share * plan.check_paths
        most = max(least, round(budget / self._lanes / self._scheme.batch.width))
        while len(self._waves) < least:
            self._add_wave(most)
        while len(self._waves) < most:
            start, shift, standard_error, _ = self.defect
            wanted = (1 if self.paths < CHEAP_SHARE * budget else ROUGH) * plan.precision * abs(start + shift)
            if standard_error * share <= wanted:
                break
            self._add_wave(most)

    def grow(self, factor: float) -> None:
        most = math.ceil(factor * len(self._waves))
        while len(self._waves) < most:
            self._add_wave(most)
