"""u and Z at one time, from its networks and the rule."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Steer
from ...equation.shapes import Point, Scalar
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from ..forward.dates import Moment, landing
from .rule import Rule


class Values(NamedTuple):
    model: Model
    rule: Rule

    def u(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        """u(t⁺, x)."""
        return self.rule.standing(t, x, self.model.continuation(weights, t, x))

    def arriving(self, weights: Weights, moment: Moment, x: Array, share: Scalar = 0.0) -> Array:
        """u(t⁻, x) + share · f, at one state or at many. On a date f has two values, and the share must be 0."""
        model, equation, t = self.model, self.model.equation, moment.t
        if not self.rule.acts:
            return model.continuation(model.with_driver(weights, share), t, x)
        each = jax.vmap if x.ndim > 1 else lambda function: function
        continuation, driver = model.both(weights, t, each(partial(landing, equation, moment))(x))
        driver = jnp.where(each(partial(equation.inside, t))(x), driver, 0)
        return each(partial(self.rule, moment))(x, continuation) + share * driver

    def z(self, layer: Layer, t: Scalar, x: Point, steer: Steer | None = None) -> Point:
        model, own = self.model, layer.z
        slope = model.gradient(lambda x: self.u(layer.u, t, x) if own is None else model.continuation(own, t, x), x)
        return model.equation.given(steer).sigma.transposed(model.equation.after(t), x, slope)
