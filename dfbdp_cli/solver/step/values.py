"""u and Z at one time, from its networks and the constraint."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Point, Scalar
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from ..forward.dates import EventTime, landing
from .constraint import Constraint


class Values(NamedTuple):
    model: Model
    constraint: Constraint

    def u(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        """u(t⁺, x)."""
        return self.constraint.standing(t, x, self.model.continuation(weights, t, x))

    def arriving(self, weights: Weights, when: EventTime, x: Array, share: Scalar = 0.0) -> Array:
        """u(t⁻, x) + share · f, at one state or at many. On a date f has two values, and the share must be 0."""
        model, equation, t = self.model, self.model.equation, when.t
        if not self.constraint.acts:
            return model.continuation(model.with_driver(weights, share), t, x)
        each = jax.vmap if x.ndim > 1 else lambda function: function
        continuation, driver = model.both(weights, t, each(partial(landing, equation, when))(x))
        driver = jnp.where(each(partial(equation.inside, t))(x), driver, 0)
        return each(partial(self.constraint, when))(x, continuation) + share * driver

    def z(self, layer: Layer, t: Scalar, x: Point, feedback: Feedback | None = None) -> Point:
        model, own = self.model, layer.z
        slope = model.gradient(lambda x: self.u(layer.u, t, x) if own is None else model.continuation(own, t, x), x)
        return model.equation.given(feedback).sigma.transposed(model.equation.after(t), x, slope)
