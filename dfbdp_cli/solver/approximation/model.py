"""From one time step's weights to the continuation value at a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Point, Rows, Scalar, States, Vector
from ...tracing.precision import in_precision
from ..forward.dates import EventTime, only_if
from .features import Features
from .network import Network, Weights


class TrustRegion(NamedTuple):
    """Of the controls over a time step's states."""

    usual: Any
    reach: Any  # how far from that they may go
    span: Any  # the step's length, for which they are held


class Ahead(NamedTuple):
    """The end of a step."""

    u: Weights
    when: EventTime


class Layer(NamedTuple):
    """A time step's networks."""

    u: Weights
    z: Weights | None = None  # where the scheme has a network of its own for Z
    trust_region: TrustRegion | None = None
    ahead: Ahead | None = None  # where a control is chosen by the u to which it leads


@dataclass
class Model:
    features: Features
    network: Network
    offset: Any  # u = offset + scale · network
    scale: Any
    differences: Any = None  # steps for central differences; None for automatic differentiation
    enclosure: Any = None  # [low, high], between which u is known to stay

    def __post_init__(self) -> None:
        self.stepper = self.features.stepper
        self.equation = self.stepper.equation

    def _fitted(self, weights: Weights, features: Array) -> Array:
        value = self.offset + self.scale * self.network(weights, features)
        return value if self.enclosure is None else value.clip(*in_precision(self.enclosure))

    def _fitted_driver(self, weights: Weights, features: Array) -> Array:
        return self.scale / self.equation.horizon * self.network(weights._replace(value=weights.driver), features)

    def _or_terminal(self, weights: Weights, x: Point, fitted: Scalar) -> Scalar:
        # The inner `where` keeps an infinite slope of the terminal out of the network's gradient.
        is_terminal = weights.terminal > 0
        return jnp.where(is_terminal, self.equation.terminal(only_if(is_terminal, x)), fitted)

    def continuation(self, weights: Weights, t: Scalar, x: Array) -> Array:
        """The value of going on, at one state or at many: u before any constraint is applied."""

        def fitted(x: Array) -> Array:
            return self._fitted(weights, self.features(weights.tuning, t, x))

        if x.ndim > 1:
            return jax.lax.cond(weights.terminal > 0, jax.vmap(self.equation.terminal), fitted, x)
        return self._or_terminal(weights, x, fitted(x))

    def fitted_driver(self, weights: Weights, t: Scalar, x: Array) -> Array:
        """The network's second output, a cheap stand-in for f."""
        return self._fitted_driver(weights, self.features(weights.tuning, t, x))

    def everything(self, weights: Weights, t: Scalar, x: Point) -> tuple[Scalar, Scalar, Vector]:
        """The continuation, the fitted driver and the features, from one pass."""
        features = self.features(weights.tuning, t, x)
        continuation = self._or_terminal(weights, x, self._fitted(weights, features))
        return continuation, self._fitted_driver(weights, features), features

    def both(self, weights: Weights, t: Scalar, x: Array) -> tuple[Array, Array]:
        """The continuation and the fitted driver, at one state or at many."""
        if x.ndim == 1:
            return self.everything(weights, t, x)[:2]  # type: ignore[return-value]

        def fitted(x: States) -> tuple[Rows, Rows]:
            features = self.features(weights.tuning, t, x)
            return self._fitted(weights, features), self._fitted_driver(weights, features)

        return jax.lax.cond(
            weights.terminal > 0, lambda x: (jax.vmap(self.equation.terminal)(x), jnp.zeros(len(x))), fitted, x
        )

    def with_driver(self, weights: Weights, share: Scalar) -> Weights:
        """Weights whose continuation value is u + share · f."""
        return weights._replace(value=weights.value + share / self.equation.horizon * weights.driver)

    def order(self, x: States, values: Rows) -> Rows:
        """What tells most of each state: the one direction that the networks see, or else u."""
        if x.shape[1] > 1 and self.features.inputs > 1:
            return values
        return jax.vmap(self.stepper.coordinates)(x) @ in_precision(self.features.frame.directions)[0]

    def value_and_gradient(self, function: Callable[[Array], Array], x: Point) -> tuple[Scalar, Point]:
        if self.differences is not None:
            return function(x), self.gradient(function, x)
        value, slope = jax.value_and_grad(function)(x)
        return value, jnp.where(jnp.isnan(slope), 0, slope)  # 0 · ∞ on a flat piece, as in sqrt(maximum(x, 0))

    def gradient(self, function: Callable[[Array], Array], x: Point) -> Point:
        if self.differences is None:
            return self.value_and_gradient(function, x)[1]
        steps = in_precision(self.differences) * self.stepper.unit(x)

        def along(j: Array) -> Array:
            return (function(x.at[j].add(steps[j])) - function(x.at[j].add(-steps[j]))) / (2 * steps[j])

        return jax.lax.map(along, jnp.arange(len(x)))
