"""u at the grid times, for a few points. It is quick to compile, and one kernel serves y0 and all the plots."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.shapes import Point
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dates import Moment, each_moment, landing
from ..step.values import Values
from .table import Table, at_grid_time, one_time

POINTS = 96  # of a launch


class Snapshot(NamedTuple):
    u: Any  # just after the events
    exercised: Any


def _snapshot(values: Values, table: Table, moment: Moment, x: Point) -> Snapshot:
    there = landing(values.model.equation, moment, x)
    going_on = at_grid_time(values, table, 0, there, held=False)
    has_choices = values.rule.always_decides or any(event.value for event in values.model.equation.events)
    exercised = has_choices and values.rule.exercises(moment, x, going_on, values.model.scale)
    return Snapshot(values.rule.standing(moment.t, there, going_on), jnp.asarray(exercised))


class Snapshots:
    def __init__(self, values: Values, table: Table) -> None:
        self.table, self.moments = table, each_moment(values.model.equation, table.times)
        self._kernel = compiled(each_row(partial(_snapshot, values), (None, None, 0)), Use.ONCE)

    def before_events(self, i: int, x: np.ndarray) -> Snapshot:
        """At states that the events of time i have yet to move."""
        return self._at(i, self.moments[i], x)

    def after_events(self, i: int, x: np.ndarray) -> np.ndarray:
        moment = self.moments[i]
        return self._at(i, moment if moment.due is None else moment._replace(due=np.zeros_like(moment.due)), x).u

    def _at(self, i: int, moment: Moment, x: np.ndarray) -> Snapshot:
        table, chunks = one_time(self.table, i), np.resize(x, (-(-len(x) // POINTS), POINTS, x.shape[1]))
        found = [self._kernel(table, moment, chunk) for chunk in chunks]
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(x)], *found)
