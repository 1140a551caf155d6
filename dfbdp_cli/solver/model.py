"""From one time step's weights to u, z, B and f at a point."""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.coefficients import in_precision
from .features import Features
from .network import Network, Weights

# A time step's networks by role: always `u`, and `z` or `jump` where the scheme has one.
Layer = dict[str, Weights]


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

    def continuation(self, weights: Weights, t: Array, x: Array) -> Array:
        """u before any obstacle is applied."""
        fitted = self.offset + self.scale * self.network(weights, self.features(t, x))
        # The inner `where` keeps an infinite slope of the terminal out of the network's gradient.
        is_terminal = weights["terminal"] > 0
        return jnp.where(
            is_terminal, self.equation.terminal(jnp.where(is_terminal, x, jax.lax.stop_gradient(x))), fitted
        )

    def fitted_driver(self, weights: Weights, t: Array, x: Array) -> Array:
        """The network's second output, a cheap stand-in for f."""
        output = self.network(weights | {"value": weights["driver"]}, self.features(t, x))
        return self.scale / self.equation.horizon * output

    def with_driver(self, weights: Weights, share: Array) -> Weights:
        """Weights whose continuation value is u + share · f."""
        return weights | {"value": weights["value"] + share / self.equation.horizon * weights["driver"]}

    def reflected(self, continuation: Array, t: Array, x: Array) -> Array:
        return jnp.maximum(continuation, self.equation.obstacle(t, x)) if self.equation.obstacle else continuation

    def value(self, weights: Weights, t: Array, x: Array) -> Array:
        return self.reflected(self.continuation(weights, t, x), t, x)

    def gradient(self, function: Callable[[Array], Array], x: Array) -> Array:
        if self.differences is None:
            slope = jax.grad(function)(x)
            return jnp.where(jnp.isnan(slope), 0, slope)  # 0 · ∞ on a flat piece, as in sqrt(maximum(x, 0))
        steps = in_precision(self.differences) * self.stepper.unit(x)

        def along(j: Array) -> Array:
            return (function(x.at[j].add(steps[j])) - function(x.at[j].add(-steps[j]))) / (2 * steps[j])

        return jax.lax.map(along, jnp.arange(len(x)))

    def z(self, layer: Layer, t: Array, x: Array) -> Array:
        if "z" in layer:
            slope = self.gradient(lambda x: self.continuation(layer["z"], t, x), x)
        else:
            slope = self.gradient(lambda x: self.value(layer["u"], t, x), x)
        return self.equation.sigma.transposed(t, x, slope)
