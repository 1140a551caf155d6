"""The check of one level through its networks."""

from functools import partial

import jax
import numpy as np

from ..forward.dates import starting_events
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..training.backward import FORKS, Level
from .correction import Correction, Route, draws_for
from .sums import Moments, error_along_paths
from .waves import Estimate, Waves

FORK_MARGIN = 2  # standard errors
PINNED_DOUBT = 0.15  # of the correction: a bridge carries errors past an obstacle's edge only roughly


def _pooled(parts: list[Moments]) -> Moments:
    return Moments(*np.mean(parts, axis=0, dtype=float).tolist())


def route_of(scheme: Scheme, level: Level) -> Route:
    # Λ holds for Z = σᵀ∇U. With a scheme's own Z network, that network's error would go unseen.
    layers = scheme.batch.everywhere([layer._replace(z=None) for layer in level.layers])
    opening, draws = starting_events(scheme.model.equation, 0.0), draws_for(level.losses)
    return Route(opening, scheme.intervals(level.grid), layers, draws, level.preferences)


class Check(Waves):
    def __init__(self, scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal) -> None:
        super().__init__(scheme, level, labels, journal, Moments())
        self._chunks = max(2, round(scheme.plan.wave_paths / scheme.batch.width))
        self._correction, self._route = Correction(scheme.one_step), route_of(scheme, level)
        self._forked: list[Moments] = []

    @property
    def wave_paths(self) -> int:
        return self._chunks * self._scheme.batch.width

    @property
    def estimate(self) -> Estimate:
        # The first wave only sizes the errors, to which later ones measure the driver's response.
        found, later = _pooled(self._waves), _pooled(self._waves[1:] or self._waves)
        second_order = min(max(later.second_order, 0), sum(self._forked_second_order))
        second_order += PINNED_DOUBT * abs(found.mean) * self._scheme.plan.rough_obstacle
        return Estimate(found.start, found.mean, (found.variance / self.paths) ** 0.5, second_order)

    @property
    def _forked_second_order(self) -> tuple[float, float]:
        """The estimate, and the margin for its noise."""
        if not self._forked:
            return 0.0, np.inf
        found, twins = _pooled(self._forked), len(self._forked) * self.wave_paths / 2
        return max(found.second_order, 0), FORK_MARGIN * (found.second_order_variance / twins) ** 0.5

    @property
    def fork_gain(self) -> tuple[float, int]:
        """Twice the forked paths take the square root of two off their margin."""
        equation = self._scheme.model.equation
        margin = max(self.estimate.second_order - self._forked_second_order[0], 0)
        gain = (1 - 0.5**0.5) * margin * (equation.reads_y and not equation.linear)
        return gain, (len(self._forked) or 1) * self.wave_paths * self.level.grid.steps

    def fork(self) -> None:
        """Double the forked waves."""
        for _ in range(len(self._forked) or 1):
            self._forked.append(self._checked((FORKS, len(self._forked)), partial(self._wave, forked=True)))

    @property
    def moments(self) -> Moments:
        """The roughness is the first wave's."""
        return _pooled(self._waves)._replace(roughness=self._waves[0].roughness)

    def _wave(self, labels: tuple[int, ...], forked: bool = False) -> Moments:
        error = error_along_paths(self.moments) if self._waves else 0.0
        chunk = partial(self._correction.along_chunk, self._route)
        chunks = self._scheme.batch.each(lambda _, index: chunk((*labels, index), error, forked), range(self._chunks))
        return _pooled(jax.device_get(chunks))
