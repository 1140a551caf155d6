"""From the continuation at the start to y0, through the obstacles and any events at t = 0."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Scalar, Vector
from ...tracing.kernels import compiled
from ...tracing.precision import in_precision
from ...tracing.xla_options import Use
from ..approximation.model import Layer
from ..forward.dates import EventTime, landing, starting_events
from ..step.constraint import Constraint
from ..step.one_step import OneStep


def _constrained(constraint: Constraint, when: EventTime, preferences: Vector, gaps: Vector, value: Scalar) -> Array:
    x0 = in_precision(constraint.equation.x0)
    there = landing(constraint.equation, when, x0, preferences)
    return jnp.stack([value, constraint.standing(0.0, there, value), constraint(when, x0, value + gaps)])


class Opening:
    """The first networks settle any choice at t = 0, so that the paths of all grids start from one state."""

    def __init__(self, one_step: OneStep, layer: Layer) -> None:
        self._constraint, equation, batch = one_step.values.constraint, one_step.model.equation, one_step.batch
        when = starting_events(equation, 0.0)
        self._apply = compiled(partial(_constrained, self._constraint, when), Use.ONCE)
        choosing = one_step.choosing(layer, when, batch.rows(np.tile(equation.x0, (batch.width, 1))))
        self.preferences: Any = choosing and np.asarray(choosing.preferences)  # for each path of a chunk
        self._preferred, self._gaps, self._rivals = np.zeros(1), np.zeros(1), np.zeros(1)
        if choosing:
            self._preferred, continuations, agrees = (part[0].astype(float) for part in jax.device_get(choosing))
            self._gaps, self._rivals = continuations - continuations[self._preferred.argmax()], 1 - agrees

    def __call__(self, value: float, rivals_gain: float = 0.0) -> tuple[float, float]:
        """u(0⁺) and u(0⁻). A value that is left alone keeps its digits."""
        if not self._constraint.acts:
            return value, value
        found = self._apply(self._preferred, self._gaps + rivals_gain * self._rivals, float(value))
        rounded, after, before = np.asarray(found, float).tolist()
        return value if after == rounded else after, value if before == rounded else before

    def regret(self, value: float, error: float) -> float:
        """What y0 would lose if the branches that no path follows had that error."""
        return max(abs(self(value, side * error)[1] - self(value)[1]) for side in (1, -1))
