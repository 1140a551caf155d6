"""From one time step's weights to the continuation value at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jax_internals import in_precision
from ...equation.shapes import Point, Scalar
from .features import Features
from .network import Network, Weights


class Layer(NamedTuple):
    """A time step's networks."""

    u: Weights
    z: Weights | None = None  # where the scheme has a network of its own for Z


@dataclass
class Model:
    features: Features
    network: Network
    offset: float  # u = offset + scale · network
    scale: float
    differences: np.ndarray | None = None  # steps for central differences; None for automatic differentiation

    def __post_init__(self) -> None:
        self.stepper = self.features.stepper
        self.equation = self.stepper.equation

    def continuation(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        """The value of going on: u before any rule is applied."""
        fitted = self.offset + self.scale * self.network(weights, self.features(t, x))
        # The inner `where` keeps an infinite slope of the terminal out of the network's gradient.
        is_terminal = weights.terminal > 0
        return jnp.where(
            is_terminal, self.equation.terminal(jnp.where(is_terminal, x, jax.lax.stop_gradient(x))), fitted
        )

    def fitted_driver(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        """The network's second output, a cheap stand-in for f."""
        output = self.network(weights._replace(value=weights.driver), self.features(t, x))
        return self.scale / self.equation.horizon * output

    def with_driver(self, weights: Weights, share: Scalar) -> Weights:
        """Weights whose continuation value is u + share · f."""
        return weights._replace(value=weights.value + share / self.equation.horizon * weights.driver)

    def gradient(self, function: Callable[[Array], Array], x: Point) -> Point:
        if self.differences is None:
            slope = jax.grad(function)(x)
            return jnp.where(jnp.isnan(slope), 0, slope)  # 0 · ∞ on a flat piece, as in sqrt(maximum(x, 0))
        steps = in_precision(self.differences) * self.stepper.unit(x)

        def along(j: Array) -> Array:
            return (function(x.at[j].add(steps[j])) - function(x.at[j].add(-steps[j]))) / (2 * steps[j])

        return jax.lax.map(along, jnp.arange(len(x)))
