"""u and Z at one time, from its networks and the constraint."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Point, Scalar
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from ..forward.dates import EventTime, for_each_branch, landings
from ..numerics import finite_or_zero
from .constraint import Constraint
from .pinning import Pinned


class Choosing(NamedTuple):
    """For each branch of the events."""

    preferences: Any  # 1 for the best, and otherwise 0
    continuations: Any
    agrees: Any  # whether it lands where the best does


class Values(NamedTuple):
    model: Model
    constraint: Constraint

    def pinned(self, weights: Weights, t: Scalar, x: Point) -> Pinned | None:
        if weights.pinning is None:
            return None
        (root, shift), now = weights.pinning, self.model.equation.after(t)
        (state, normal, _, level), sign, share = self.constraint.obstacles.nearest_edge(now, x, root)
        lacking = level - sign * (self.model.continuation(weights, t, state) - shift)
        holds = (share > 0) & (lacking > 0) & jnp.isfinite(lacking) & self.model.equation.inside(now, state)
        found = Pinned(sign * share * finite_or_zero(lacking), share, state, normal)
        return jax.tree.map(partial(jnp.where, holds), found, Pinned(0.0, 0.0, x, 0.0))

    def going_on(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        continuation, pinned = self.model.continuation(weights, t, x), self.pinned(weights, t, x)
        return continuation + pinned.change if pinned else continuation

    def u(self, weights: Weights, t: Scalar, x: Point) -> Scalar:
        """u(t⁺, x)."""
        return self.constraint.standing(t, x, self.going_on(weights, t, x))

    def arriving(self, weights: Weights, when: EventTime, x: Array, share: Scalar = 0.0) -> Array:
        """u(t⁻, x) + share · f, at one state or at many. On a date f has two values, and the share must be 0."""
        model, equation, t = self.model, self.model.equation, when.t
        if not self.constraint.acts:
            return model.continuation(model.with_driver(weights, share), t, x)
        each = jax.vmap if x.ndim > 1 else lambda function: function
        continuations, drivers = self._where_landed(weights, when, x)
        driver = jnp.where(each(partial(equation.inside, t))(x), drivers[..., 0], 0)
        return each(partial(self.constraint, when))(x, continuations) + share * driver

    def _where_landed(self, weights: Weights, when: EventTime, x: Array) -> tuple[Array, ...]:
        """The continuation and the fitted driver, with a last axis for the events' branches."""
        of_one, both = partial(landings, self.model.equation, when), partial(self.model.both, weights, when.t)
        states = of_one(x).states if x.ndim == 1 else jax.vmap(of_one)(x).states
        rows = states.reshape(-1, x.shape[-1])
        continuations, drivers = for_each_branch(both, rows) if x.ndim == 1 else both(rows)
        if weights.pinning is not None and (pinned := jax.vmap(partial(self.pinned, weights, when.t))(rows)):
            continuations += pinned.change
        return continuations.reshape(states.shape[:-1]), drivers.reshape(states.shape[:-1])

    def choosing(self, weights: Weights, when: EventTime, x: Point) -> Choosing:
        continuations = self._where_landed(weights, when, x)[0]
        branch = self.constraint.best(when, x, continuations).branch
        states = landings(self.model.equation, when, x).states
        return Choosing(
            jax.nn.one_hot(branch, len(states)), continuations, jnp.all(states == states[branch][None], axis=1)
        )

    def z(self, layer: Layer, t: Scalar, x: Point, feedback: Feedback | None = None) -> Point:
        model, own = self.model, layer.z
        slope = model.gradient(lambda x: self.u(layer.u, t, x) if own is None else model.continuation(own, t, x), x)
        return model.equation.given(feedback).sigma.transposed(model.equation.after(t), x, slope)
