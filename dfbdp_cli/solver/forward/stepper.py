"""One time step of the forward process, for a batch of states. Every path and every expectation takes this one."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.normal import normal_quantile
from ...equation.problem import Equation
from ...equation.shapes import Flags, Key, Point, Rows, Samples, Scalar, States
from ...tracing.barrier import barrier
from ..numerics import likelihood_ratio
from . import noise
from .dynamics import Discrete, Dynamics
from .edges import Edges, EdgeStep
from .exits import exits
from .grain import grain_move, grainy
from .holding import held
from .jumping import Hedge, Jumps, Options, Shared, Weigh, Window, has_parallel_clocks
from .motion import euler, flow, second_order
from .outcome import Outcome, Walk
from .pushes import reflected
from .substeps import Leg, Splitting, bridged, count_legs, leg_at, mirrored_normals, mirrored_uniforms, whole_step
from .terms import Stretch, Term, running_driver

LATTICE = 16  # dimensions for W; with more, the lattice's few points would fall into patterns
JUMP_DEVIATIONS = 4  # above their mean number, beyond which a fixed number of jumps drops the rest
SHUFFLE, LEGS, BRIDGE, SIGNS, GRAIN, DIPS = range(2**20, 2**20 + 6)  # label streams that no jump uses
Slope = Callable[[Point], Point]


class Advanced(NamedTuple):
    states: States
    weights: Rows  # times the chance of still being inside the domain, and any discount
    jumped: Flags


class Noise(NamedTuple):
    """For each outcome, over one leg."""

    increment: Any
    signs: Any = None
    grain: Any = None
    dips: Any = None  # a uniform number for each reflecting wall


def turned(normals: Array, direction: Point) -> Array:
    """Normal vectors reflected so that their first coordinate lies along a direction, of length 1 or 0."""
    mirror = direction.at[0].add(jnp.where(direction[0] < 0, -1, 1))
    return normals - (normals @ mirror)[:, None] * (2 * mirror / (mirror @ mirror))[None]


def _columns(tree: Any, columns: slice) -> Any:
    return jax.tree.map(lambda part: part[:, columns], tree)


def _side_by_side(first: Any, second: Any) -> Any:
    return jax.tree.map(lambda *parts: jnp.concatenate(parts, axis=1), first, second)


class Stepper(Dynamics):
    """Without a `splitting`, it takes one of Euler's steps and then the step's jumps."""

    def __init__(
        self,
        equation: Equation,
        logarithmic: np.ndarray,
        edges: Edges | None = None,
        discrete: Discrete | None = None,
        busiest: float = 0.0,
        splitting: Splitting | None = None,
    ) -> None:
        super().__init__(equation, logarithmic, discrete)
        self.edges, self.splitting, self.parallel_clocks = edges, splitting, has_parallel_clocks(equation)
        if edges:  # the logarithm of such a coordinate would have infinite coefficients
            self.logarithmic[edges.coordinates] = False
        # The rate of the busiest clock. Trial paths find it, if it varies.
        measures: list[Any] = [source.measure for source in self.sources]
        self.busiest = float(
            busiest or sum(each.rates.max() if self.parallel_clocks else each.rate for each in measures)
        )

    def but(self, **parts: Any) -> "Stepper":
        names = "equation", "logarithmic", "edges", "discrete", "busiest", "splitting"
        return Stepper(**{name: getattr(self, name) for name in names} | parts)

    def with_splitting(self, splitting: Splitting | None) -> "Stepper":
        twin = copy.copy(self)
        twin.splitting = splitting
        return twin

    def for_one_step(self) -> "Stepper":
        """That goes all the way to the horizon."""
        twin = copy.copy(self)
        if has_parallel_clocks(self.equation, steps=1):
            measure: Any = next(iter(self.sources)).measure
            twin.parallel_clocks, twin.busiest = True, float(measure.rates.max())
        return twin

    @property
    def runs_driver(self) -> bool:
        """Whether the driver is one of its terms, which leaves none of it to the scheme."""
        return bool(self.splitting and self.splitting.runs_driver)

    def terms(self, drawn: Noise) -> list[Term]:
        terms: list[Term] = [partial(reflected, drawn.dips)] if self.equation.reflection else []
        terms += [partial(exits, self.splitting is not None)] if self.equation.domain else []
        return [*terms, running_driver] if self.runs_driver else terms

    def most_jumps(self, h: float) -> int:
        """How many jumps on one clock a window has room for, where their number must be fixed. h is the step's."""
        expected = self.busiest * (self.splitting.usual_length(h) if self.splitting else h)
        return int(np.ceil(expected + JUMP_DEVIATIONS * expected**0.5 + 1))

    def _moved(self, leg: Leg, slope: Point | None, x: Point, drawn: Noise) -> tuple[Point, Scalar]:
        """With what the motion adds to the hedge."""
        if self.edges:
            step = EdgeStep(self, self.edges, leg.t, leg.h, x)
            return step(drawn.increment), 0.0 if slope is None else step.surprise(drawn.increment) @ slope
        if self.splitting:
            return second_order(self, self.splitting.motion, leg.t, leg.h, x, drawn.increment, drawn.signs), 0.0
        return euler(self, leg.t, leg.h, x, drawn.increment), 0.0

    def _over(
        self,
        leg: Leg,
        whole: bool,
        slope_at: Slope | None,
        x: Point,
        slope: Point | None,
        outcome: Outcome,
        drawn: Noise,
    ) -> Outcome:
        """A step began at x. If the leg is the `whole` of it, its outcomes share all that is worked out there."""
        start = origin = x if whole else outcome.state
        moves: Any = True
        if self.equation.domain and not whole:  # the coefficients need not be defined where a path has ended
            goes_on = outcome.weight != 0
            moves = goes_on & (self.equation.inside(self.equation.after(leg.t), start) | (leg.elapsed == 0))
            start, origin = jnp.where(goes_on, start, x), jnp.where(moves, start, x)
        end, surprise = self._moved(leg, slope, origin, drawn)
        if slope_at:
            slope = barrier(outcome.weight * slope_at(origin))
            surprise = slope @ self.equation.sigma.apply(leg.t + leg.h / 2, origin, drawn.increment)
        elif self.edges and slope is not None and not whole:
            # Mirroring cancels only the noise that the step began with, and by an edge its size soon changes.
            noise_at = partial(self.equation.sigma.apply, leg.t + leg.h / 2)
            change = noise_at(origin, drawn.increment) - noise_at(x, drawn.increment)
            surprise += jax.lax.stop_gradient(outcome.weight * slope @ self.edges.after(leg.left - leg.h / 2, change))
        if drawn.grain is not None:
            move = grain_move(self, leg.t + leg.h / 2, leg.h, origin, drawn.grain)
            end, surprise = end + move, surprise + (0.0 if slope is None else slope @ move)
        stretch = Stretch(barrier(end))
        for term in self.terms(drawn):
            stretch = term(self, leg.t, leg.h, start, stretch)
        stretch = stretch._replace(end=jnp.where(moves, stretch.end, outcome.state))
        return outcome._replace(hedge=outcome.hedge + jnp.where(moves, surprise, 0)).after(stretch, leg.elapsed, leg.h)

    def _jumps(
        self, t: Scalar, x: States, feedback: Feedback | None, slopes: States | None, options: Options | None
    ) -> Jumps | None:
        if not (options and self.equation.sources):
            return None

        equation = self.equation.but(sources=self.sources)

        def hedge(feedback: Feedback | None, x: Point, slope: Point) -> Hedge:
            return Hedge.along(equation.given(feedback), t, x, slope)

        hedges = None if slopes is None else jax.vmap(hedge)(feedback, x, slopes)
        if self.splitting and not self.splitting.is_single:  # columns would tie one window's waits to another's
            options = options._replace(by_column=False)
        rows = Shared(x, feedback, hedges, options.weigh and options.weigh[1])
        return Jumps(equation, self.parallel_clocks, self.splitting is None, options, rows)

    def _noise(self, key: Key, increments: Samples, probes: int, parts: int) -> Noise:
        drawn, (rows, count, d) = Noise(increments), increments.shape
        if self.splitting and self.splitting.motion.varying_noise:
            drawn = Noise(increments, barrier(jnp.sign(noise.uniform(noise.fold(key, SIGNS), increments.shape) - 0.5)))
        if sources := len(grainy(self)):
            normals = mirrored_normals(noise.fold(key, GRAIN), (rows, count, sources * d), probes, parts)
            drawn = drawn._replace(grain=barrier(normals.reshape(rows, count, sources, d)))
        if walls := self.equation.reflection:
            shape = rows, count, *walls.conditions.shape
            drawn = drawn._replace(dips=barrier(mirrored_uniforms(noise.fold(key, DIPS), shape, probes, parts)))
        return drawn

    def walk(
        self,
        key: Key,
        t: Scalar,
        h: Scalar,
        x: States,
        increments: Samples,
        feedback: Feedback | None = None,
        options: Options | None = None,
        slopes: States | None = None,
        probes: int = 0,
        slope_at: Slope | None = None,
    ) -> Walk:
        """Where each increment of W over the step takes its row's state. Without `options`, nothing jumps.

        The first `probes` increments come evenly and without jumps. With the `slopes` of u, the outcomes are hedged,
        and with `slope_at` each substep's noise is too.
        """
        splitting, jumps = self.splitting, self._jumps(t + h / 2, x, feedback, slopes, options)
        whole = not splitting or (splitting.is_single and not jumps)
        calm = probes if jumps and not jumps.has_calm_twins else increments.shape[1]
        parts = options.parts if options else 1

        def moved(leg: Leg, outcomes: Outcome, drawn: Noise) -> Outcome:
            def of_row(feedback: Feedback | None, x: Point, slope: Point | None, *each: Any) -> Outcome:
                return jax.vmap(partial(self.given(feedback)._over, leg, whole, slope_at, x, slope))(*each)

            return jax.vmap(of_row)(feedback, x, slopes, outcomes, drawn)

        def jumped(key: Key, window: Window, outcomes: Outcome) -> Outcome:
            assert jumps
            idle, free = _columns(outcomes, slice(calm)), _columns(outcomes, slice(calm, None))
            return _side_by_side(jumps.calm(window, idle), jumps(key, window, free))

        def for_each_outcome(of_increments: Any) -> Any:
            if not jumps:
                return of_increments
            return _side_by_side(_columns(of_increments, slice(calm)), _columns(of_increments, slice(probes, None)))

        def over_leg(index: Array, carry: tuple[Outcome, Samples]) -> tuple[Outcome, Samples]:
            assert splitting
            (outcomes, rest), leg = carry, leg_at(splitting, t, h, bool(jumps), index)
            own_key = noise.fold(noise.fold(key, LEGS), index)
            part = bridged(noise.fold(own_key, BRIDGE), leg, rest, probes, parts)
            outcomes = moved(leg, outcomes, for_each_outcome(self._noise(own_key, part, probes, parts)))
            if jumps:
                outcomes = jax.lax.cond(leg.window.h > 0, partial(jumped, own_key, leg.window), lambda o: o, outcomes)
            return outcomes, rest - part

        start = Outcome.starting(x, increments.shape[1])
        if whole:
            leg = whole_step(t, h)
            ends = for_each_outcome(moved(leg, start, self._noise(key, increments, probes, parts)))
            ends = jumped(key, leg.window, ends) if jumps else ends
        else:
            legs = count_legs(splitting, bool(jumps))
            ends, _ = jax.lax.fori_loop(0, legs, over_leg, (for_each_outcome(start), increments))
        return Walk(_columns(ends, slice(calm)), _columns(ends, slice(calm, None)) if jumps else None)

    def heading(self, t: Scalar, h: Scalar, x: Point) -> Point:
        """About where a step ends, if that is far from x. A path that the drift carries out never gets there."""
        if not (self.splitting and self.splitting.motion.stiff):
            return x
        scale, count = self.splitting.motion.scale, self.splitting.substeps
        end = jax.lax.fori_loop(0, count, lambda _, x: flow(self, scale, t + h / 2, h / count, x), x)
        end = self.equation.confined(self.equation.before(t + h), end).state
        return jnp.where(self.equation.inside(self.equation.before(t + h), end), end, x)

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
        feedback: Feedback | None = None,
        weigh: tuple[Weigh, Any] | None = None,
        most: int | None = None,
    ) -> Advanced:
        """One step from each state, with the drift `tilt` added to W, and random numbers that are even in `order`.

        A step that would leave the domain is not taken and has no weight, so that training keeps its states inside.
        """
        equation, ranks = self.equation, None if order is None else self.ranks(key, x, order, bool(most))
        increments = (self.increments(key, h, x, ranks) + h * tilt)[:, None]
        feedback = jax.vmap(partial(held, self, t, h))(x, feedback)
        options = Options(False, most, ranks and ranks.after(min(x.shape[1], LATTICE)), weigh)
        calm, free = self.walk(key, t, h, x, increments, feedback, options)
        end: Outcome = jax.tree.map(lambda part: part[:, 0], free or calm)
        weights = end.weight * likelihood_ratio(end.score) if most else end.weight
        if not equation.domain:
            return Advanced(end.state, weights, end.jumped)
        began, ended = self.inside(equation.after(t), x), self.inside(equation.before(t + h), end.state)
        # Outside, a state wanders in search of the domain, as far as the coefficients are defined.
        taken = jnp.where(began, ended | jnp.isnan(end.state).any(axis=1), jnp.isfinite(end.state).all(axis=1))
        return Advanced(
            jnp.where(taken[:, None], end.state, x), jnp.where(began & ended, weights, 0), end.jumped & taken
        )
