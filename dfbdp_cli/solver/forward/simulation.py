"""Whole paths for training, simulated once and handed out from the horizon backwards."""

import copy
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.errors import InputError
from ...equation.problem import Equation
from ...equation.shapes import Key, Matrix, Scalar, States, Vector
from ...tracing.kernels import each_row
from ...tracing.xla_options import Use
from ..grid import Grid
from ..runtime.batch import Batch, Chunks
from . import noise
from .dates import EventTime, branches, event_times, landing
from .noise import key_for
from .stepper import Advanced, Stepper

FEW_TO_SCATTER = 20  # coordinates, up to which scattering the starts is quicker than compiling it well
HELD_NUMBERS = 2**26  # 256 MB in float32
HEAD_START = 0.6  # of a path's whole deviation: enough to fix a gradient, while the fit still centres on x0
JITTER = 0.25  # of a coordinate's scale, which fills the directions in which paths do not spread
JUMPED_SHARE = 0.25  # of the starts, since B reads u where jumps land, however rare they are
# Of the starts lie nearer to x0. In many dimensions a box has no points near its centre, where the correction of all
# of u is measured.
INNER_SHARE = 0.25
STAYING_SHARE = 0.4  # of the starts keep a discrete coordinate at x0
JUST_AFTER_START = 1e-3  # of the horizon; a coefficient may be singular at t = 0 itself
LIFE_SHARE = 0.25  # of a lifetime, in one step: the states then fill the way from the start to the wall
# Lifetimes, after which a stationary problem's paths start anew. They reach about as far as the check's do. With no
# limit, a few would grow out of all proportion.
YOUNGEST, OLDEST = 0.5, 6
LEANING = 2**21  # labels a stream that no step uses


@runtime_checkable
class Guide(Protocol):
    """Where paths go. The last label is the step's."""

    def advance(self, starts: Chunks, labels: tuple[int, ...], t: float, h: float, chunks: Chunks) -> Chunks: ...

    def landed(self, labels: tuple[int, ...], when: EventTime, chunks: Chunks) -> Chunks: ...


class Scatter(NamedTuple):
    """What trial paths tell of where to train, in the stepped coordinates."""

    deviations: Any  # of each path's end from the mean; for a discrete coordinate, the end itself
    scale: np.ndarray
    low: np.ndarray
    high: np.ndarray
    shrinkage: float = 1.0  # of the starts' spread, which the deviations have had already


def _scattered(stepper: Stepper, key: Key, scatter: Scatter, reach: Scalar) -> States:
    equation, (rows, d) = stepper.equation, scatter.deviations.shape
    box, jitter = 2 * noise.uniform(key, (2, rows, d)) - 1
    share, luck = noise.uniform(noise.fold(key, 0), (2, rows, 1))
    inward = jnp.where((reach > 0) & (equation.spread[None] > 0), jnp.minimum((1 - luck) / INNER_SHARE, 1), 1)
    plain = equation.x0[None] + equation.spread[None] * box * inward
    if stepper.discrete:
        plain = jnp.where(
            stepper.discrete.mask[None] & (share > STAYING_SHARE) & (reach > 0), scatter.deviations, plain
        )
    change = reach * inward * (share * scatter.deviations + JITTER * scatter.shrinkage * jitter * scatter.scale[None])
    here = jax.vmap(stepper.coordinates)(plain)

    def moved(change: States) -> States:
        # Only states in the range that paths visit: elsewhere the coefficients may be undefined.
        low, high = jnp.minimum(scatter.low[None] - here, 0), jnp.maximum(scatter.high[None] - here, 0)
        return jax.vmap(stepper.moved)(plain, change.clip(low, high))

    x = moved(change)
    if sources := equation.sources:
        now, numbers = JUST_AFTER_START * equation.horizon, noise.uniform(noise.fold(key, 1), (rows, sources.uniforms))
        jumps = jax.vmap(lambda x, u: (sources.rate(now, x) > 0) * sources.size(now, x, sources.draw(now, x, u, True)))(
            x, numbers
        )
        x += jnp.where((luck < JUMPED_SHARE) & (reach > 0), jumps, 0)
    if equation.reflection:
        x = jax.vmap(stepper.mirrored)(x)
    for other in (moved(-change), plain) if equation.domain else ():
        x = jnp.where(stepper.inside(equation.instant, x)[:, None], x, other)
    return x


def _reborn(moved: Advanced, start: States) -> Advanced:
    return moved._replace(states=jnp.where(moved.weights[:, None] == 0, start, moved.states))


def _renewed(key: Key, lives: Vector, lingers: Array, moved: Advanced, start: States) -> Advanced:
    """Each path starts anew at intervals of its own. `lives` is the time at the step's two ends, in lifetimes."""
    period, phase = noise.uniform(key, (2, len(start), 1))
    rounds = jnp.floor(lives[None] / (YOUNGEST + (OLDEST - YOUNGEST) * period) + phase)
    ends = ((moved.weights == 0) & ~lingers) | (rounds[:, 1] > rounds[:, 0])
    return moved._replace(states=jnp.where(ends[:, None], start, moved.states))


def _any_controls(equation: Equation, key: Key, t: Scalar, x: States) -> Feedback:
    """Anywhere between their bounds. The nominal ones might hold all paths at a limit of the state."""
    assert (controls := equation.controls)
    low, high = jax.vmap(partial(controls.bounds, t))(x)
    anywhere = low + noise.uniform(key, low.shape) * (high - low)
    return controls.by_name(jnp.where(jnp.isfinite(anywhere), anywhere, controls.joined(equation.nominal)[None]))


def leanings(key: Key, lasting_key: Key, shape: tuple[int, int]) -> Matrix:
    """Each path's preferences among the branches, on one date. Some lean one way on all dates, and so get far."""
    luck, lasting = (-jnp.log(noise.uniform(each, shape)) for each in (key, lasting_key))
    return lasting / luck


class Simulation:
    def __init__(self, stepper: Stepper, batch: Batch, lifetime: float | None = None) -> None:
        """The paths' `lifetime` is given if next to none of them reaches the horizon, or if there is none."""
        self.stepper, self.batch, self.lifetime = stepper, batch, lifetime
        self._reborn, self._renewed = (batch.compile(each, use=Use.ONCE) for each in (_reborn, _renewed))
        equation = stepper.equation
        for key, lowest in (("x0", equation.x0), ("spread", equation.x0 - equation.spread)):
            if (lowest[stepper.logarithmic] <= 0).any():
                raise InputError(
                    f"problem.{key}: the state starts as low as {lowest[stepper.logarithmic].min():g}, but "
                    "grid.stepper=log needs it positive. Use grid.stepper=euler for that coordinate."
                )
        self._no_tilt = batch.rows(np.zeros((batch.width, equation.d)))
        self.no_order = batch.rows(np.zeros(batch.width))
        self.tilted = batch.compile(stepper.advance)
        self._any = batch.compile(partial(_any_controls, equation), use=Use.ONCE)
        self._land = batch.compile(each_row(partial(landing, equation), (None, 0, 0)))
        self._leanings = batch.compile(partial(leanings, shape=(batch.width, branches(equation))), use=Use.ONCE)
        self._start = batch.compile(
            partial(_scattered, stepper), use=Use.ONCE if equation.d <= FEW_TO_SCATTER else Use.OFTEN
        )

    def untilted(self, key: Key, t: float, h: float, x: States, feedback: Feedback | None = None) -> Advanced:
        return self.tilted(key, t, h, x, self._no_tilt, self.no_order, feedback)

    def lasting(self, lifetime: float) -> "Simulation":
        twin = copy.copy(self)
        twin.lifetime = lifetime
        return twin

    def staying(self, chunk: int, move: Callable[[float], Advanced], t: float, h: float, start: States) -> Advanced:
        """A `move` of length h. Short-lived paths take a part of their life instead, then return to their `start`."""
        if not self.lifetime:
            return move(h)
        own = min(h, LIFE_SHARE * self.lifetime)
        if not self.stepper.equation.stationary:
            return self._reborn(move(own), start)
        # Few living paths are near a wall, where u is wanted too. So some do not leave, but linger there.
        lives, lingers = np.array([t, t + h]) * own / h / self.lifetime, np.array(not chunk % 2)
        return self._renewed(key_for(chunk), lives, lingers, move(own), start)

    def advance(self, starts: Chunks, labels: tuple[int, ...], t: float, h: float, chunks: Chunks) -> Chunks:
        def of_chunk(chunk: int, x: States, start: States) -> States:
            key, is_limited = key_for(*labels, chunk), self.stepper.equation.has_limits
            feedback = self._any(key_for(*labels[:-1], chunk, LEANING), t + h / 2, x) if is_limited else None
            return self.staying(chunk, partial(self.untilted, key, t, x=x, feedback=feedback), t, h, start).states

        return self.batch.each(of_chunk, chunks, starts)

    def aged(self, guide: Guide, starts: Chunks, labels: tuple[int, ...], h: float) -> Chunks:
        """Chunks of short-lived paths at all stages of their life, so that each fit sees the whole way to the wall."""
        if self.stepper.equation.stationary and self.lifetime:
            chunks, moves = starts, round(OLDEST / min(h / self.lifetime, LIFE_SHARE))
            for move in range(moves):
                chunks = guide.advance(starts, (*labels, move), (move - moves) * h, h, chunks)
            return chunks

        def of_chunk(chunk: int, start: States) -> States:
            x = start
            for move in range(int(chunk / len(starts) / LIFE_SHARE)):
                x = self.staying(
                    chunk, partial(self.untilted, key_for(*labels, chunk, move), 0.0, x=x), 0.0, h, start
                ).states
            return x

        return self.batch.each(of_chunk, starts)

    def leanings(self, labels: tuple[int, ...], chunk: int) -> Matrix:
        """The last label is the step's."""
        return self._leanings(key_for(*labels, chunk, LEANING), key_for(*labels[:-1], chunk, LEANING))

    def land(self, when: EventTime, x: States, preferences: Matrix | None = None) -> States:
        """After the events that are due, by each path's preferences among their branches."""
        equation = self.stepper.equation
        moves = any((event.moves or event.sign) and when.due[k] for k, event in enumerate(equation.events))
        if not (moves or equation.reflection):
            return x
        return self._land(when, x, self.no_order if preferences is None else preferences)

    def landed(self, labels: tuple[int, ...], when: EventTime, chunks: Chunks) -> Chunks:
        """By random choices."""
        chooses = self.stepper.equation.has_choices
        return [self.land(when, x, self.leanings(labels, chunk) if chooses else None) for chunk, x in enumerate(chunks)]

    def start(self, labels: tuple[int, ...], scatter: Scatter, scattered: float) -> Chunks:
        """Starting states in the box around x0.

        In the `scattered` share of the chunks, each also moves by a part of a trial path's deviation, and some jump.
        That trains the first networks where the gradient at x0, and B, need them.
        """

        def of_chunk(chunk: int, deviations: Array) -> Array:
            reach = HEAD_START * (chunk < scattered * self.batch.chunks)
            return self._start(key_for(*labels, chunk), scatter._replace(deviations=deviations), reach)

        deviations = np.resize(scatter.deviations, (self.batch.paths, self.stepper.equation.d))
        return self.batch.each(of_chunk, self.batch.split(deviations))


def backwards(
    equation: Equation, guide: Guide, labels: tuple[int, ...], grid: Grid, starts: Chunks, x: Chunks
) -> Iterator[tuple[int, Chunks]]:
    """(i, states just after times[i]) for i = N−1 down to 0. Paths too large to hold are regenerated in stretches."""
    steps, events = grid.steps, event_times(equation, grid.times)
    stride = 1 if steps * len(x) * x[0].size <= HELD_NUMBERS else int(steps**0.5)

    def landed(i: int, x: Chunks) -> Chunks:
        return guide.landed((*labels, i), events[i], x)

    def walk(first: int, stop: int, x: Chunks) -> Iterator[tuple[int, Chunks]]:
        for i in range(first, stop):
            yield i, x
            if i + 1 < stop:
                x = landed(i + 1, guide.advance(starts, (*labels, i), *grid.span(i), x))

    held = [(i, states) for i, states in walk(0, steps, landed(0, x)) if i % stride == 0]
    while held:
        first, x = held.pop()
        yield from reversed(list(walk(first, min(first + stride, steps), x)))
