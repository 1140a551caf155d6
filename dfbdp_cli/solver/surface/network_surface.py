"""u at any time.

Away from a date, u is a cubic in the square root of the time left to the next one, since that is how a kink spreads.
In the last step before a date it is one short step of the scheme.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME
from ...equation.shapes import Point, Scalar, Vector
from ...tracing.precision import in_precision
from ..approximation.model import TrustRegion
from ..control.policy import feedback_for
from ..forward.dates import EventTime, branches, choices_along, for_each_branch, landings, only_if, stacked_events
from ..forward.holding import held
from ..grid import Anchor, Grid
from ..step.constraint import Best
from ..step.values import Values
from .pointwise import Near
from .short_step import NODES, ShortStep
from .table import Table, at_grid_time

STENCIL = 4
FADING = 4  # the power by which a fit's error leaves a short step: it is kept only so that u is continuous in t
COVER_MARGIN = 0.05  # of the trained range: a network stays good a little past its last states
ON_A_VALUE = 1e-4  # of a discrete coordinate's range
COVER_ROUNDING, COVER_FLOOR = 1e-5, 1e-6  # relative and absolute, for a coordinate that has no range at all


def _on_device(array: Any) -> Array:
    return jnp.asarray(array.view() if isinstance(array, np.ndarray) else array)  # a view: see in_precision


def _stencils(grid: Grid) -> np.ndarray:
    """For the time from each grid time on, the nearest ones that no anchor parts from it, padded with −1."""
    stencils, anchors = np.full((grid.steps + 1, STENCIL), -1), np.flatnonzero(grid.kinds)
    for first, last in zip(anchors, anchors[1:], strict=False):
        usable = np.arange(first, last + (grid.kinds[last] < Anchor.DATE))
        for i in range(first, last):
            start = np.clip(i - first - 1, 0, max(len(usable) - STENCIL, 0))
            stencils[i, : len(usable)] = usable[start : start + STENCIL]
    stencils[-1, :2] = grid.steps, grid.steps - 1
    return stencils


class NetworkSurface:
    def __init__(self, values: Values, table: Table) -> None:
        self.values, self.table, self.equation, self.times = values, table, values.model.equation, table.times
        self.constraint, self.stepper = values.constraint, values.model.stepper
        grid, self._tolerance = Grid(table.times, table.kinds), SAME_TIME * self.equation.horizon
        self._events, self._stencils = stacked_events(self.equation, self.times), _stencils(grid)
        self._next_date = np.append(self.times[grid.next_dates], 2 * self.times[-1])
        self._before_date = np.append(table.kinds[1:] == Anchor.DATE, False)
        self._short_step = ShortStep(values.model.stepper, grid.longest_step)

    def on_grid(self) -> "NetworkSurface":
        twin = copy.copy(self)
        twin._stencils = np.arange(len(self.times))[:, None]
        return twin

    def numbers_per_point(self, near_date: Near) -> int:
        networks = self.table.picks.shape[1] * (self.equation.d + self.values.model.network.parameters)
        short_steps = 0 if near_date is False else 2 * NODES * (self.equation.d + self.values.model.network.outputs)
        return branches(self.equation) * (self._stencils.shape[1] * networks + branches(self.equation) * short_steps)

    def near_date(self, t: np.ndarray) -> np.ndarray:
        i = np.searchsorted(self.times, t + self._tolerance / 2, side="right") - 1
        return np.asarray(self._before_date[i] & (t > self.times[i] + self._tolerance / 2))

    def _locate(self, t: Scalar) -> tuple[Array, Array, Array]:
        """The last grid time so far, whether t counts as that one, and t moved onto it if so."""
        times = in_precision(self.times)
        i = jnp.sum(t >= times[1:] - self._tolerance)
        offset = jax.lax.stop_gradient(t - times[i])
        on_grid = offset <= self._tolerance
        return i, on_grid, jnp.where(on_grid, t - offset, t)

    def _event_time(self, i: Array, t: Scalar, on_grid: Array | bool) -> EventTime:
        if self._events.due is None:
            return EventTime(t)
        return EventTime(t, jnp.asarray(self._events.due)[i] & on_grid, in_precision(self._events.dates)[i])

    def _going_on(self, i: Array, on_grid: Array, t: Scalar, x: Point, is_held: bool, near_date: Near) -> Scalar:
        table = jax.tree.map(_on_device, self.table)
        date, nodes = in_precision(self._next_date)[i], jnp.asarray(self._stencils)[i]

        def at(node: Array, x: Point) -> Scalar:
            return at_grid_time(self.values, table, node, x, is_held)

        def interpolated(t: Scalar, x: Point) -> Scalar:
            used = nodes >= 0
            places = jnp.where(used, nodes, i)
            roots, root = jnp.sqrt(date - table.times[places]), jnp.sqrt(date - t)
            others = used[None] & (places[:, None] != places[None])
            factors = (root - roots[None]) / jnp.where(others, roots[:, None] - roots[None], 1)
            weights, found = used * jnp.where(others, factors, 1).prod(axis=1), jax.vmap(at, (0, None))(places, x)
            here = jnp.sum(jnp.where(used & (places == i), found, 0))
            return here + weights @ (found - here)

        def stepped(t: Scalar, x: Point) -> Scalar:
            def arriving(x: Point) -> Scalar:
                when = self._event_time(i + 1, date, True)
                later = partial(at_grid_time, self.values, table, i + 1)
                states = landings(self.equation, when, x).states
                return self.constraint(when, x, for_each_branch(later, states))

            fixed = jax.lax.stop_gradient(x)
            slope = self.values.model.gradient(partial(at, i), fixed)
            feedback = feedback_for(
                self.equation, partial(at, i), table.times[i], fixed, self.trust_region(table.times[i])
            )
            feedback = held(self.stepper, table.times[i], date - table.times[i], fixed, feedback) or {}
            starts = jnp.stack([t, table.times[i]])
            lengths = jnp.maximum(date - starts, self._tolerance)  # under vmap this branch runs at other times too
            short, whole = jax.vmap(lambda t, h: self._short_step(arriving, t, h, x, slope, feedback))(starts, lengths)
            # Beyond the driver's part, the network differs from the whole step by the error of its fit.
            weights = jax.tree.map(lambda stacked: stacked[table.picks[i, 0]], table.networks)
            driver, left = self.values.model.fitted_driver(weights, starts[1], x), lengths[0] / lengths[1]
            driver *= not self.stepper.runs_driver
            return short + lengths[0] * driver + left**FADING * (at(i, x) - whole - lengths[1] * driver)

        if near_date is False:
            return interpolated(t, x)
        is_near = jnp.asarray(self._before_date)[i] & ~on_grid
        if near_date is None:
            return jax.lax.cond(is_near, stepped, interpolated, t, x)
        # Half of the time to trace. Rounding may still put a time on the other side.
        near, far = ((only_if(side, t), only_if(side, x)) for side in (is_near, ~is_near))
        return jnp.where(is_near, stepped(*near), interpolated(*far))

    def continuations(self, t: Scalar, x: Point, near_date: Near) -> tuple[EventTime, Vector]:
        i, on_grid, t = self._locate(t)
        when = self._event_time(i, t, on_grid)
        states = landings(self.equation, when, x).states
        return when, for_each_branch(lambda x: self._going_on(i, on_grid, t, x, True, near_date), states)

    def _best_at(self, t: Scalar, x: Point, near_date: Near) -> tuple[EventTime, Best]:
        when, continuations = self.continuations(t, x, near_date)
        return when, self.constraint.best(when, x, continuations)

    def value(self, t: Scalar, x: Point, near_date: Near) -> Scalar:
        return self._best_at(t, x, near_date)[1].value

    def choices(self, t: Scalar, x: Point) -> Array:
        """Of every event. A date is on the grid, and so is never near one."""
        when, best = self._best_at(t, x, False)
        return choices_along(self.equation, when, best.branch)

    def continuation(self, t: Scalar, x: Point, near_date: Near) -> Scalar:
        i, on_grid, t = self._locate(t)
        x, paid = self.equation.confined(t, x)
        return paid + self.constraint.bounded(t, x, self._going_on(i, on_grid, t, x, False, near_date))

    def unstopped(self, t: Scalar, x: Point, end: Point) -> Scalar:
        table = jax.tree.map(_on_device, self.table)
        weights = jax.tree.map(lambda stacked: stacked[table.picks[self._locate(t)[0], 0]], table.networks)
        pinned = self.values.pinned(weights, t, x)
        return pinned.uncrossed(x, end) if pinned else 1.0

    def trust_region(self, t: Scalar) -> TrustRegion | None:
        step = jnp.minimum(self._locate(t)[0], len(self.times) - 2)
        return None if self.table.trust_regions is None else TrustRegion(*in_precision(self.table.trust_regions)[step])

    def value_and_gradient(self, function: Callable[[Array], Array], x: Point) -> tuple[Scalar, Point]:
        return self.values.model.value_and_gradient(function, x)

    def covers(self, t: Scalar, x: Point) -> Array:
        i, on_grid, t = self._locate(t)
        states = landings(self.equation, self._event_time(i, t, on_grid), x).states
        there = states[self._best_at(t, x, False)[1].branch if len(states) > 1 else 0]
        step = jnp.minimum(i, len(self.table.low) - 1)
        low, high = in_precision(self.table.low)[step], in_precision(self.table.high)[step]
        tuning = in_precision(self.table.networks.tuning)[jnp.asarray(self.table.picks)[step, 0]]
        point = jnp.concatenate([there, self.values.model.features(tuning, in_precision(self.times)[step], there)])
        slack = COVER_MARGIN * (high - low) + COVER_ROUNDING * jnp.abs(point) + COVER_FLOOR
        on_values = jnp.array(True)
        if discrete := self.stepper.discrete:
            gaps = jnp.abs(in_precision(discrete.values) - there[np.flatnonzero(discrete.mask), None]).min(axis=1)
            on_values = jnp.all(gaps <= ON_A_VALUE * jnp.ptp(in_precision(discrete.values), axis=1))
        needs_no_network = (i > step) | ~self.equation.inside(t, x) | ~self.equation.inside(t, there)
        return on_values & (jnp.all((low - slack <= point) & (point <= high + slack)) | needs_no_network)
