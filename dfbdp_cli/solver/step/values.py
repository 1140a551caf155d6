"""u and Z at one time, from its networks and the rule."""

from typing import NamedTuple

import jax.numpy as jnp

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

    def arriving(self, weights: Weights, moment: Moment, x: Point, share: Scalar = 0.0) -> Scalar:
        """u(t⁻, x) + share · f. On a date f has two values, and the share must be 0."""
        model, equation, t = self.model, self.model.equation, moment.t
        if not self.rule.acts:
            return model.continuation(model.with_driver(weights, share), t, x)
        there = landing(equation, moment, x)
        driver = jnp.where(equation.inside(t, x), model.fitted_driver(weights, t, there), 0)
        return self.rule(moment, x, model.continuation(weights, t, there)) + share * driver

    def z(self, layer: Layer, t: Scalar, x: Point) -> Point:
        model, own = self.model, layer.z
        slope = model.gradient(lambda x: self.u(layer.u, t, x) if own is None else model.continuation(own, t, x), x)
        return model.equation.sigma.transposed(model.equation.after(t), x, slope)
