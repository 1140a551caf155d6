"""u and Z at one time, from its networks and the rule."""

from typing import NamedTuple

from ...equation.shapes import Point, Scalar
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from .rule import Rule


class Values(NamedTuple):
    model: Model
    rule: Rule

    def u(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        return self.rule(t, x, self.model.continuation(weights, t, x))

    def u_and_driver(self, weights: Weights, t: Scalar, x: Point, share: Scalar) -> Scalar:
        """u + share · f."""
        if self.rule.acts:
            return self.u(weights, t, x) + share * self.model.fitted_driver(weights, t, x)
        return self.model.continuation(self.model.with_driver(weights, share), t, x)

    def z(self, layer: Layer, t: Scalar, x: Point) -> Point:
        model, own = self.model, layer.z
        slope = model.gradient(lambda x: self.u(layer.u, t, x) if own is None else model.continuation(own, t, x), x)
        return model.equation.sigma.transposed(t, x, slope)
