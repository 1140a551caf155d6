"""The error of u and of its gradient at any point: the a posteriori estimate, from that start in place of (0, x0)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from ...equation.events import SAME_TIME
from ...equation.shapes import HostPoint
from ..approximation.model import Ahead, Layer, TrustRegion
from ..forward.dates import starting_events
from ..forward.noise import group_size
from ..forward.simulation import Simulation
from ..grid import NESTING, Anchor, Grid
from ..runtime.batch import CHUNK_PATHS, Batch, numerics
from ..settings import Settings
from ..step.expectation import Sampling
from ..step.intervals import Weighting
from ..step.one_step import OneStep
from ..surface.network_surface import NetworkSurface
from .correction import Correction, Route, Start, draws_for, together
from .limit import NORMAL_95, Limit, limit_of
from .sums import error_along_paths

OFFSET = 0.05  # deviations until the next date. Less would hardly see a jump in u, and more would blur its kinks
# Of the offset, by a wall or at the edge of where the functions are defined. On the wall itself only u gets a bound.
SHARES = np.append(0.5 ** np.arange(9), 0)
ROUNDINGS = 8  # in a printed number
ONE_SIDED_95 = 1.645
MARGIN = 1.2  # the error is measured beside the point, and that of sharp units changes fast
POINTS = 20  # share the solve's own work
MOST_CHUNKS = 8  # on one grid
Printed = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from times and states to rows of u and ∇u


class Recipe(NamedTuple):
    """What the estimate needs of a solve, besides its networks."""

    weighting: Weighting
    sampling: Sampling
    marks: int
    order: float
    looks_ahead: bool
    scale: np.ndarray  # of the stepped coordinates
    losses: np.ndarray  # of each step's training
    work: float  # the solve's, in steps of a path
    unseen: float  # the part of its bound that no grid and no path shows


class Errors(NamedTuple):
    errors: np.ndarray  # [groups, 1 + d]: of the value, and of its change over each coordinate's offset
    second_order: float


class Anywhere:
    def __init__(self, surface: NetworkSurface, recipe: Recipe, dtype: str) -> None:
        self._surface, self._recipe, self._model = surface, recipe, surface.values.model
        self._grid, self._stepper = Grid(surface.table.times, surface.table.kinds), self._model.stepper
        self._settings = Settings(dtype=dtype)
        with numerics(self._settings):
            self._batch = Batch(2 * CHUNK_PATHS, surface.equation.d, self._settings)
            simulation, sampling = Simulation(self._stepper, self._batch), recipe.sampling._replace(is_crowded=False)
            self._correction = Correction(OneStep(surface.values, simulation, sampling, recipe.marks, recipe.scale))
            networks = jax.tree.map(lambda part: part.astype(dtype), surface.table.networks)
            self._networks = self._batch.everywhere(
                [jax.tree.map(lambda part, i=i: part[i], networks) for i in surface.table.picks[:, 0]]
            )
        self._smooth = self._stepper.is_smooth

    def _step_at(self, t: Any) -> Any:
        return np.searchsorted(self._grid.times, t + SAME_TIME * self._model.equation.horizon, side="right") - 1

    def _grids_from(self, t: float) -> list[Grid]:
        i, (times, kinds) = self._step_at(t), (self._grid.times, self._grid.kinds)
        start = times[i] if t - times[i] <= SAME_TIME * times[-1] else t
        grid = Grid(np.append(start, times[i + 1 :]), np.append(Anchor.KNOT, kinds[i + 1 :]))
        if self._recipe.weighting.exact_rate is not None:
            return [grid]
        while grid.steps < NESTING or grid.coarsened().coarsened().steps == grid.coarsened().steps:
            grid = grid.refined()
        return [grid, grid.coarsened(), grid.coarsened().coarsened()]

    def _route(self, grid: Grid) -> Route:
        """A time between the solve's own takes the earlier network."""
        recipe, trust_regions, places = self._recipe, self._surface.table.trust_regions, self._step_at(grid.times)
        intervals, layers = recipe.weighting.intervals(self._stepper, grid), []
        for interval, here, following in zip(intervals, places, places[1:], strict=False):
            trust_region = (
                None
                if trust_regions is None
                else TrustRegion(*trust_regions[here])._replace(span=0 * trust_regions[here, 2] + interval.h)
            )
            ahead = Ahead(self._networks[following], interval.end) if recipe.looks_ahead else None
            layers.append(Layer(self._networks[here].pinned_over(interval.h), None, trust_region, ahead))
        losses = recipe.losses[np.maximum(places[1:] - 1, places[:-1])]
        opening = starting_events(self._model.equation, float(grid.times[0]))
        return Route(opening, intervals, [*layers, Layer(self._networks[-1])], draws_for(losses))

    def _samples(
        self,
        route: Route,
        twins: np.ndarray,
        printed: np.ndarray,
        signs: np.ndarray,
        labels: tuple[int, ...],
        chunks: int,
    ) -> Errors | None:
        """None if a twin lies across a wall from the other, or where the problem is not defined."""
        starts = [Start(self._correction, route, self._batch.rows(side)) for side in twins]
        errors, second_order, error = [], [], 0.0
        for chunk in range(chunks):
            above, below = together(starts, (*labels, chunk), error)
            misses = np.stack([above.values, below.values]) - printed
            if not np.isfinite(misses).all() or np.ptp([above.inside, below.inside]):
                return None
            rows = np.column_stack([misses.mean(axis=0), signs * (misses[0] - misses[1])[:, None] / 2])
            errors.append(rows.reshape(-1, group_size(len(rows)), rows.shape[1]).mean(axis=1))
            second_order.append(below.second_order.mean())
            error = error_along_paths(below.moments)
        return Errors(np.concatenate(errors), max(float(np.mean(second_order[1:] or second_order)), 0))

    def _limits(self, grids: list[Grid], samples: list[Errors], sizes: np.ndarray) -> list[Limit]:
        steps = [grid.typical_step(self._recipe.order) for grid in grids]
        means = np.array([each.errors.mean(axis=0) for each in samples])
        noise = np.array([each.errors.std(axis=0, ddof=1) / len(each.errors) ** 0.5 for each in samples])
        return [
            limit_of(steps, means[:, j].tolist(), noise[:, j].tolist(), [0.0] * len(grids), self._recipe.order, size)
            for j, size in enumerate(sizes)
        ]

    def _at(self, surface: Printed, t: float, x: HostPoint) -> np.ndarray:
        recipe, equation, rows = self._recipe, self._model.equation, self._batch.width
        if self._step_at(t) == self._grid.steps:
            return np.zeros(1 + len(x))
        grids, rng = self._grids_from(t), np.random.default_rng(0)
        until_date = grids[0].times[grids[0].next_dates[0]] - t
        unit = self._stepper.host_unit(x)
        offsets = OFFSET * recipe.scale * np.abs(unit) * np.sqrt(until_date / self._grid.times[-1])
        signs = rng.choice([-1.0, 1.0], (rows, len(x))) * self._smooth
        chunks = recipe.work / POINTS / (2 * rows * sum(grid.steps for grid in grids))
        chunks = int(np.clip(round(chunks), 1 if equation.linear else 2, MOST_CHUNKS))
        labels = tuple(np.frombuffer(np.append(t, x).tobytes(), np.uint32).tolist())  # a point's own random numbers
        for share in SHARES:
            twins = x + np.stack([signs, -signs]) * offsets * share
            distinct, places = np.unique(twins.reshape(-1, len(x)), axis=0, return_inverse=True)
            printed, samples = surface(np.full(len(distinct), t), distinct)[places, 0].reshape(2, -1).astype(float), []
            for k, grid in enumerate(grids):
                if sample := self._samples(self._route(grid), twins, printed, signs, (*labels, k), chunks):
                    samples.append(sample)
                else:
                    break
            else:
                bounds, apart = self._bounds(grids, samples, printed, signs), np.append(1, offsets * share)
                return np.divide(bounds, apart, out=np.full(len(apart), np.inf), where=apart > 0)
        return np.full(1 + len(x), np.inf)

    def _bounds(self, grids: list[Grid], samples: list[Errors], printed: np.ndarray, signs: np.ndarray) -> np.ndarray:
        """On the value, and on its change over each coordinate's offset."""
        changes = np.linalg.lstsq(signs, (printed[0] - printed[1]) / 2)[0]
        sizes = np.append(np.abs(printed).mean() + self._model.scale, np.abs(changes) + OFFSET * self._model.scale)
        measured = np.array(
            [
                max(limit.bound, MARGIN * abs(limit.value) + ONE_SIDED_95 / NORMAL_95 * limit.bound)
                for limit in self._limits(grids, samples, sizes)
            ]
        )
        # These vary over about a deviation.
        unseen = (samples[0].second_order + self._recipe.unseen) * np.append(1, np.full(len(changes), OFFSET))
        return measured + unseen

    def bounds(self, surface: Printed, t: np.ndarray, x: np.ndarray) -> np.ndarray:
        """[points, 1 + d]: on u and on ∇u, as `surface` gives them. In a discrete coordinate ∇u counts as 0."""
        if not len(t):
            return np.zeros((0, 1 + x.shape[1]))
        found = np.array(self._batch.each(lambda _, t, x: self._at(surface, float(t), x), t, x))
        sizes = np.abs(surface(t, x))
        found = np.where(np.append(True, self._smooth), found, sizes)
        return np.nan_to_num(found + ROUNDINGS * np.finfo(self._settings.dtype).eps * sizes, nan=np.inf, posinf=np.inf)
