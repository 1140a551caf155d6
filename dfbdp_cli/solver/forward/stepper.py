"""One time step of the forward process, for a batch of states."""

import copy
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.measure import Independent
from ...equation.normal import normal_quantile
from ...equation.problem import Equation
from ...equation.shapes import Flags, Key, Point, Rows, Samples, Scalar, States
from ...tracing.precision import in_precision
from ..numerics import TINY, likelihood_ratio
from . import noise
from .edges import Edges, EdgeStep
from .exits import Exit, Walls

# With more jumps than this on a path, the coordinates' own clocks run side by side.
PARALLEL_CLOCKS_FROM = 24
# Dimensions of a lattice, for each wait and each mark and for W. With more, its few points would fall into patterns.
LATTICE_FOR_JUMPS, LATTICE_FOR_INCREMENTS = 2, 16
JUMP_DEVIATIONS = 4  # above their mean number, beyond which a fixed number of jumps drops the rest
SHUFFLE = 2**17  # labels a stream that no jump uses


class Jumped(NamedTuple):
    states: Samples
    total: Samples  # the sum of the jumps, each taken from the start of the step
    weight: Array  # [rows, count]: the product of `weigh` over the jumps
    any: Array  # [rows, count]
    score: Array  # [rows, count]: under `most`, the logarithm of the jumps' likelihood, for its derivatives


class Advanced(NamedTuple):
    states: States
    weights: Rows  # times the chance of still being inside the domain
    jumped: Flags


class Stepper:
    """An Euler step in x or log x, then the step's jumps one after another. Time is taken at the step's middle."""

    def __init__(self, equation: Equation, logarithmic: np.ndarray, edges: Edges | None = None) -> None:
        self.equation, self.logarithmic, self.edges = equation, logarithmic.copy(), edges
        if edges:  # the logarithm of such a coordinate would have infinite coefficients
            self.logarithmic[edges.coordinates] = False
        measure = equation.measure
        self.parallel_clocks = (
            isinstance(measure, Independent)
            and measure.rate * equation.horizon > PARALLEL_CLOCKS_FROM
            and not equation.reads_b
            and not equation.domain
            and equation.jumps_by_coordinate
        )

    def for_equation(self, equation: Equation) -> "Stepper":
        """The same steps, of an equation with slightly other numbers."""
        twin = copy.copy(self)
        twin.equation = equation
        return twin

    def coordinates(self, x: Point) -> Point:
        """The state in the coordinates that are stepped."""
        if not self.logarithmic.any():
            return x
        return jnp.where(self.logarithmic, jnp.log(jnp.where(self.logarithmic, jnp.maximum(x, TINY), 1)), x)

    def moved(self, x: Point, change: Point) -> Point:
        """The state after a change in the stepped coordinates."""
        if not self.logarithmic.any():
            return x + change
        return jnp.where(self.logarithmic, x * jnp.exp(jnp.where(self.logarithmic, change, 0)), x + change)

    def unit(self, x: Point) -> Point:
        """The derivative of the state in its stepped coordinates."""
        return jnp.where(self.logarithmic, x, 1)

    def drift(self, t: Scalar, x: Point) -> Point:
        """The drift of the stepped coordinates between jumps."""
        equation, unit = self.equation, self.unit(x)
        drift = (equation.drift(t, x) - equation.compensator(t, x)) / unit
        if self.logarithmic.any():
            drift -= jnp.where(self.logarithmic, equation.sigma.variances(t, x) / unit / unit / 2, 0)
        return drift

    def diffuse(self, t: Scalar, h: Scalar, x: States, increments: Samples) -> Samples:
        """Where each Brownian increment takes its state."""
        middle = t + h / 2

        def from_state(x: Array, increments: Array) -> Array:
            if self.edges:
                return jax.vmap(EdgeStep(self, self.edges, t, h, x))(increments)
            drift, unit = h * self.drift(middle, x), self.unit(x)
            return jax.vmap(lambda w: self.moved(x, drift + self.equation.sigma.apply(middle, x, w) / unit))(increments)

        return jax.vmap(from_state)(x, increments)

    def exits(self, t: Scalar, h: Scalar, x: States, ends: Samples) -> Exit:
        """For each end of a diffusion from x, how it may have left the domain on the way."""
        return jax.vmap(lambda x, ends: jax.vmap(Walls(self, t, h, x).exit)(ends))(x, ends)

    def inside(self, t: Scalar, states: Array) -> Array:
        return jnp.vectorize(lambda x: self.equation.inside(t, x), signature="(d)->()")(states)

    def jump_chance(self, h: Scalar) -> Scalar:
        """The probability of the event on which `jump(..., forced=True)` conditions."""
        assert self.equation.measure
        return jnp.ones(()) if self.parallel_clocks else -jnp.expm1(-self.equation.measure.rate * h)

    def most_jumps(self, h: float) -> int:
        """How many jumps on one clock a step this long has room for, where their number must be fixed."""
        measure = self.equation.measure
        rate = (
            measure.rates.max()
            if self.parallel_clocks and isinstance(measure, Independent)
            else measure and measure.rate
        )
        return int(np.ceil((expected := h * (rate or 0)) + JUMP_DEVIATIONS * expected**0.5 + 1))

    def jump(
        self,
        key: Key,
        t: Scalar,
        h: Scalar,
        x: States,
        states: Samples,
        forced: bool = False,
        weigh: Callable[[Array], Array] | None = None,
        most: int | None = None,
        ranks: noise.Ranks | None = None,
    ) -> Jumped:
        """Add a step's jumps to `states`, which began the step at x.

        The loop follows the waiting times until every clock has passed h, so no jump is ever dropped. Stopped
        after `most` jumps instead, it has a derivative. A state outside the domain jumps no more.
        """
        measure, (rows, count, d) = self.equation.measure, states.shape
        assert measure
        side_by_side = measure if isinstance(measure, Independent) and self.parallel_clocks else None
        if side_by_side:
            rates, uniforms, mark = in_precision(side_by_side.rates)[None, None], d, side_by_side.law.quantile
        else:
            rates, uniforms, mark = jnp.full((1, 1, 1), measure.rate), measure.uniforms, measure.mark
        clocks = rates.shape[-1]

        def log_rate(numbers: Array) -> Array:
            if side_by_side:
                return jnp.log(h * rates + TINY) + side_by_side.log_chance(numbers)
            return (jnp.log(h) + measure.log_rate(numbers))[..., None]

        def size(x: Array, e: Array) -> Array:
            return self.equation.jump(t + h / 2, x, e)

        def draw(label: int | Array, size: int, mirrored: bool) -> Array:
            own = ranks and ranks.after(LATTICE_FOR_JUMPS * label)
            return noise.stratified(noise.fold(key, label), rows, count, size, mirrored, own, LATTICE_FOR_JUMPS)

        def wait(turn: int | Array, chance: Scalar = 1.0) -> Array:
            return -jnp.log1p(-chance * draw(2 * turn, clocks, False)) / jax.lax.stop_gradient(rates)

        def add_one(carry: tuple[Array, Array, Array, Jumped]) -> tuple[Array, Array, Array, Jumped]:
            turn, due, arrival, so_far = carry
            marks = mark(numbers := draw(2 * turn + 1, uniforms, True))
            if most:
                so_far = so_far._replace(score=so_far.score + jnp.where(due, log_rate(numbers), 0).sum(axis=-1))
            moves = due & self.inside(self.equation.before(t + h), so_far.states)[..., None]
            so_far = so_far._replace(
                states=so_far.states + jnp.where(moves, jax.vmap(jax.vmap(size))(so_far.states, marks), 0),
                total=so_far.total + jnp.where(due, jax.vmap(jax.vmap(size, (None, 0)))(x, marks), 0),
                weight=so_far.weight * jnp.where(due[..., 0], weigh(marks), 1) if weigh else so_far.weight,
            )
            arrival += wait(turn + 1)
            return turn + 1, arrival < h, arrival, so_far

        forced = forced and not self.parallel_clocks
        arrival = wait(0, self.jump_chance(h) if forced else 1.0)
        due = (arrival < h) | forced
        none_due = jnp.full((rows, count), -h * rates.sum())
        start = Jumped(states, jnp.zeros_like(states), jnp.ones((rows, count)), due.any(axis=-1), none_due)
        carry = (jnp.int32(0), due, arrival, start)
        if most:
            return jax.lax.fori_loop(0, most, lambda _, carry: add_one(carry), carry)[-1]
        return jax.lax.while_loop(lambda carry: carry[1].any(), add_one, carry)[-1]

    def ranks(self, key: Key, x: States, order: Rows, whole: bool) -> noise.Ranks:
        """Rows that kept one order from step to step would trace a pattern, so those in none are shuffled."""
        other = x[:, 0] if x.shape[1] == 1 else noise.uniform(noise.fold(key, SHUFFLE), order.shape)
        return noise.ranked(jnp.where(jnp.all(order == order[0]), other, order), whole)

    def increments(self, key: Key, h: Scalar, x: States, ranks: noise.Ranks | None) -> States:
        uniforms = noise.stratified(key, len(x), 1, x.shape[1], ranks=ranks, even=LATTICE_FOR_INCREMENTS)
        return jnp.sqrt(h) * normal_quantile(uniforms[:, 0])

    def advance(
        self,
        key: Key,
        t: Scalar,
        h: Scalar,
        x: States,
        tilt: States,
        order: Rows | None = None,
        weigh: Callable[[Array], Array] | None = None,
        most: int | None = None,
    ) -> Advanced:
        """One step from each state, with the drift `tilt` added to W, and random numbers that are even in `order`.

        A step that would leave the domain is not taken and has no weight, so that training keeps its states inside.
        """
        equation, (rows, d) = self.equation, x.shape
        ranks = None if order is None else self.ranks(key, x, order, bool(most))
        diffused = self.diffuse(t, h, x, (self.increments(key, h, x, ranks) + h * tilt)[:, None])
        moved = Advanced(diffused[:, 0], jnp.ones(rows), jnp.zeros(rows, bool))
        if equation.measure:
            ranks = ranks and ranks.after(min(d, LATTICE_FOR_INCREMENTS))
            jumped = self.jump(key, t, h, x, diffused, weigh=weigh, most=most, ranks=ranks)
            weights = jumped.weight * likelihood_ratio(jumped.score) if most else jumped.weight
            moved = Advanced(jumped.states[:, 0], weights[:, 0], jumped.any[:, 0])
        if not equation.domain:
            return moved
        began, ended = self.inside(equation.after(t), x), self.inside(equation.before(t + h), moved.states)
        weights = jnp.where(began & ended, moved.weights * (1 - self.exits(t, h, x, diffused).chance[:, 0]), 0)
        # Outside, a state wanders in search of the domain, as far as the coefficients are defined.
        taken = jnp.where(began, ended | jnp.isnan(moved.states).any(axis=1), jnp.isfinite(moved.states).all(axis=1))
        return Advanced(jnp.where(taken[:, None], moved.states, x), weights, moved.jumped & taken)
