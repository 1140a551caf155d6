"""u at the grid times, for a few points. It is quick to compile, and one kernel serves y0 and all the plots."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.shapes import Point
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dates import EventTime, event_times, for_each_branch, landings
from ..step.values import Values
from .table import Table, at_grid_time, one_time

POINTS = 96  # of a launch


class Snapshot(NamedTuple):
    u: Any  # just after the events
    before: Any
    exercised: Any


def _snapshot(values: Values, table: Table, when: EventTime, x: Point) -> Snapshot:
    constraint, states = values.constraint, landings(values.model.equation, when, x).states
    going_on = for_each_branch(partial(at_grid_time, values, table, 0, held=False), states)
    decides = constraint.always_decides or any(event.decides for event in values.model.equation.events)
    exercised = decides and constraint.exercises(when, x, going_on, values.model.scale)
    before, branch = constraint.best(when, x, going_on)
    return Snapshot(constraint.standing(when.t, states[branch], going_on[branch]), before, jnp.asarray(exercised))


class Snapshots:
    def __init__(self, values: Values, table: Table) -> None:
        self.table, self.events = table, event_times(values.model.equation, table.times)
        self._kernel = compiled(each_row(partial(_snapshot, values), (None, None, 0)), Use.ONCE)

    def before_events(self, i: int, x: np.ndarray) -> Snapshot:
        """At states that the events of time i have yet to move."""
        return self._at(i, self.events[i], x)

    def after_events(self, i: int, x: np.ndarray) -> np.ndarray:
        when = self.events[i]
        return self._at(i, when if when.due is None else when._replace(due=np.zeros_like(when.due)), x).u

    def _at(self, i: int, when: EventTime, x: np.ndarray) -> Snapshot:
        table, chunks = one_time(self.table, i), np.resize(x, (-(-len(x) // POINTS), POINTS, x.shape[1]))
        found = [self._kernel(table, when, chunk) for chunk in chunks]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *found)
