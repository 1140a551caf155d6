"""One time step of the forward process, for a batch of states."""

import copy
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Steer
from ...equation.normal import normal_quantile
from ...equation.problem import Equation
from ...equation.shapes import Flags, Key, Point, Rows, Samples, Scalar, States
from ...tracing.precision import working_dtype
from ..numerics import TINY, likelihood_ratio
from . import noise
from .edges import Edges, EdgeStep
from .exits import Exit, Walls
from .jumping import Jumped, Options, Weigh, add_jumps, has_parallel_clocks

LATTICE = 16  # dimensions for W; with more, the lattice's few points would fall into patterns
JUMP_DEVIATIONS = 4  # above their mean number, beyond which a fixed number of jumps drops the rest
UNDERFLOW_MARGIN = 10  # times the root of the smallest number, so that a square of the state is still a normal one
SHUFFLE = 2**17  # labels a stream that no jump uses


class Discrete(NamedTuple):
    """Coordinates that only jump, between a few values."""

    mask: np.ndarray
    coarse: np.ndarray  # those with so few that a slope between them means nothing
    values: Any  # a row for each, padded by repetition


class Advanced(NamedTuple):
    states: States
    weights: Rows  # times the chance of still being inside the domain
    jumped: Flags


def turned(normals: Array, direction: Point) -> Array:
    """Normal vectors reflected so that their first coordinate lies along a direction, of length 1 or 0."""
    mirror = direction.at[0].add(jnp.where(direction[0] < 0, -1, 1))
    return normals - (normals @ mirror)[:, None] * (2 * mirror / (mirror @ mirror))[None]


class Stepper:
    """An Euler step in x or log x, then the step's jumps one after another. Time is taken at the step's middle."""

    def __init__(
        self,
        equation: Equation,
        logarithmic: np.ndarray,
        edges: Edges | None = None,
        discrete: Discrete | None = None,
        busiest: float = 0.0,
    ) -> None:
        self.equation, self.logarithmic, self.edges = equation, logarithmic.copy(), edges
        if edges:  # the logarithm of such a coordinate would have infinite coefficients
            self.logarithmic[edges.coordinates] = False
        self.parallel_clocks, self.discrete = has_parallel_clocks(equation), discrete
        if discrete:
            self.logarithmic &= ~discrete.mask
        # The rate of the busiest clock. Trial paths find it, if it varies.
        measures: list[Any] = [source.measure for source in equation.sources]
        self.busiest = float(
            busiest or sum(each.rates.max() if self.parallel_clocks else each.rate for each in measures)
        )

    def but(self, **parts: Any) -> "Stepper":
        own: dict[str, Any] = {
            name: getattr(self, name) for name in ("equation", "logarithmic", "edges", "discrete", "busiest")
        }
        return Stepper(**own | parts)

    def for_equation(self, equation: Equation) -> "Stepper":
        """The very same steps, of an equation with other numbers."""
        twin = copy.copy(self)
        twin.equation = equation
        return twin

    def given(self, steer: Steer | None) -> "Stepper":
        return self.for_equation(self.equation.given(steer)) if steer else self

    def coordinates(self, x: Point) -> Point:
        """The state in the coordinates that are stepped."""
        if not self.logarithmic.any():
            return x
        return jnp.where(self.logarithmic, jnp.log(jnp.where(self.logarithmic, jnp.maximum(x, TINY), 1)), x)

    def moved(self, x: Point, change: Point) -> Point:
        """The state after a change in the stepped coordinates. Discrete ones stay on their values."""
        change = jnp.where(self.discrete.mask, 0, change) if self.discrete else change
        if not self.logarithmic.any():
            return x + change
        return jnp.where(self.logarithmic, x * jnp.exp(jnp.where(self.logarithmic, change, 0)), x + change)

    def unit(self, x: Point) -> Point:
        """The derivative of the state in its stepped coordinates.

        A price that collapses stalls just above where its square would underflow, and make its variance 0 / 0.
        """
        if not self.logarithmic.any():
            return jnp.ones(x.shape)
        least = UNDERFLOW_MARGIN * float(np.finfo(working_dtype()).tiny) ** 0.5
        return jnp.where(self.logarithmic, jnp.where(jnp.abs(x) < least, least, x), 1)

    def drift(self, t: Scalar, x: Point) -> Point:
        """The drift of the stepped coordinates between jumps."""
        equation, unit = self.equation, self.unit(x)
        drift = (equation.drift(t, x) - equation.sources.compensator(t, x)) / unit
        if self.logarithmic.any():
            drift -= jnp.where(self.logarithmic, equation.sigma.variances(t, x) / unit / unit / 2, 0)
        return drift

    def _diffused(self, t: Scalar, h: Scalar, x: Point, increments: Array) -> Array:
        if self.edges:
            return jax.vmap(EdgeStep(self, self.edges, t, h, x))(increments)
        drift, unit = h * self.drift(t + h / 2, x), self.unit(x)
        return jax.vmap(lambda w: self.moved(x, drift + self.equation.sigma.apply(t + h / 2, x, w) / unit))(increments)

    def diffuse(self, t: Scalar, h: Scalar, x: States, increments: Samples, steer: Steer | None = None) -> Samples:
        """Where each Brownian increment takes its state. `steer` has a row for each state."""
        return jax.vmap(lambda steer, *row: self.given(steer)._diffused(t, h, *row))(steer, x, increments)

    def exits(self, t: Scalar, h: Scalar, x: States, ends: Samples, steer: Steer | None = None) -> Exit:
        """For each end of a diffusion from x, how it may have left the domain on the way."""
        return jax.vmap(lambda steer, x, ends: jax.vmap(Walls(self.given(steer), t, h, x).exit)(ends))(steer, x, ends)

    def inside(self, t: Scalar, states: Array) -> Array:
        return jnp.vectorize(lambda x: self.equation.inside(t, x), signature="(d)->()")(states)

    def most_jumps(self, h: float) -> int:
        """How many jumps on one clock a step this long has room for, where their number must be fixed."""
        return int(np.ceil((expected := h * self.busiest) + JUMP_DEVIATIONS * expected**0.5 + 1))

    def jump(
        self, key: Key, t: Scalar, h: Scalar, x: States, states: Samples, steer: Steer | None, options: Options
    ) -> Jumped:
        return add_jumps(self.equation, self.parallel_clocks, key, t, h, x, states, steer, options)

    def ranks(self, key: Key, x: States, order: Rows, whole: bool) -> noise.Ranks:
        """Rows that kept one order from step to step would trace a pattern, so those in none are shuffled."""
        other = x[:, 0] if x.shape[1] == 1 else noise.uniform(noise.fold(key, SHUFFLE), order.shape)
        return noise.ranked(jnp.where(jnp.all(order == order[0]), other, order), whole)

    def increments(self, key: Key, h: Scalar, x: States, ranks: noise.Ranks | None) -> States:
        uniforms = noise.stratified(key, len(x), 1, x.shape[1], ranks=ranks, even=LATTICE)
        return jnp.sqrt(h) * normal_quantile(uniforms[:, 0])

    def advance(
        self,
        key: Key,
        t: Scalar,
        h: Scalar,
        x: States,
        tilt: States,
        order: Rows | None = None,
        steer: Steer | None = None,
        weigh: tuple[Weigh, Any] | None = None,
        most: int | None = None,
    ) -> Advanced:
        """One step from each state, with the drift `tilt` added to W, and random numbers that are even in `order`.

        A step that would leave the domain is not taken and has no weight, so that training keeps its states inside.
        """
        equation, (rows, d) = self.equation, x.shape
        ranks = None if order is None else self.ranks(key, x, order, bool(most))
        diffused = self.diffuse(t, h, x, (self.increments(key, h, x, ranks) + h * tilt)[:, None], steer)
        moved = Advanced(diffused[:, 0], jnp.ones(rows), jnp.zeros(rows, bool))
        if equation.sources:
            ranks = ranks and ranks.after(min(d, LATTICE))
            jumped = self.jump(key, t, h, x, diffused, steer, Options(False, most, ranks, weigh))
            weights = jumped.weight * likelihood_ratio(jumped.score) if most else jumped.weight
            moved = Advanced(jumped.states[:, 0], weights[:, 0], jumped.any[:, 0])
        if not equation.domain:
            return moved
        began, ended = self.inside(equation.after(t), x), self.inside(equation.before(t + h), moved.states)
        weights = jnp.where(began & ended, moved.weights * (1 - self.exits(t, h, x, diffused, steer).chance[:, 0]), 0)
        # Outside, a state wanders in search of the domain, as far as the coefficients are defined.
        taken = jnp.where(began, ended | jnp.isnan(moved.states).any(axis=1), jnp.isfinite(moved.states).all(axis=1))
        return Advanced(jnp.where(taken[:, None], moved.states, x), weights, moved.jumped & taken)
