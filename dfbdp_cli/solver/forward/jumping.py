"""The jumps within one time step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.jumps.couplings import Independent
from ...equation.jumps.source import MAX_JUMPS_PER_PATH, Source
from ...equation.jumps.sources import Draw, Sources
from ...equation.problem import Equation
from ...equation.shapes import Key, Point, Scalar, Vector
from ...tracing.barrier import barrier
from ..numerics import TINY, weighted
from . import noise
from .outcome import Outcome

USUAL_STEPS = 24  # on a path
LEAST_TURNS = 1000  # jumps in one step, however short, before an intensity counts as exploding
LATTICE = 2  # dimensions for each wait and each mark; with more, the lattice's few points would fall into patterns
SECOND_WAIT = 2  # the label of its numbers
SERIES_UP_TO = 0.05  # there a series and the logarithm are both right to about 1e-6
Weigh = Callable[
    [Source, Array, Point, Any], Scalar
]  # of a jump's source and mark, the step's start, and its row's data


class Options(NamedTuple):
    forced: bool = False  # whether each outcome is made to jump, and has a calm twin that does not
    most: int | None = None  # jumps in a window, after which the loop stops; only then has it a derivative
    ranks: noise.Ranks | None = None
    weigh: tuple[Weigh, Any] | None = None  # with the rows' data
    by_column: bool = False  # whether the outcomes are only averaged, and a CPU may take them one of each row at a time
    parts: int = 1  # of each row's outcomes, whose random numbers are independent


class Window(NamedTuple):
    """A stretch of time whose jumps come one after another, while nothing else moves the state."""

    t: Any
    h: Any
    later: Any  # the length of the step's further windows
    now: Any  # the time up to which the state has moved


def has_parallel_clocks(equation: Equation, steps: int = USUAL_STEPS) -> bool:
    """Whether the coordinates' own clocks run side by side, as pays where a step has more than one jump."""
    if len(equation.sources) != 1 or equation.reads_b or equation.has_walls or equation.sources.vary:
        return False
    (source,) = equation.sources
    is_busy = source.measure.rate * equation.horizon > steps
    return isinstance(source.measure, Independent) and is_busy and source.by_coordinate


def _exponential(u: Vector) -> Vector:
    """−log(1 − u). On a CPU, log1p is not vectorised, and would take a quarter of the jumps' time."""
    if u.dtype == jnp.float64:
        return -jnp.log1p(-u)
    return jnp.where(u < SERIES_UP_TO, u * (1 + u * (1 / 2 + u * (1 / 3 + u / 4))), -jnp.log(1 - u))


class Hedge(NamedTuple):
    """A martingale against the jumps' noise: each as from the step's start, times a slope, less their mean."""

    t: Any
    slope: Point
    means: list[Any]  # for each source, in unit time; for a varying one, at a unit rate of each of its clocks

    @classmethod
    def along(cls, equation: Equation, t: Scalar, x: Point, slope: Point) -> "Hedge":
        def mean(source: Source) -> Array:
            if not source.intensity:
                return slope @ source.mean(t, x)
            return jax.grad(lambda rates: slope @ source.mean(t, x, rates))(jnp.ones(source.intensity.shape))

        return cls(t, slope, [None if source.is_heavy else mean(source) for source in equation.sources])

    def rate(self, sources: Sources, t: Scalar, state: Point) -> Scalar:
        pairs = [(source, mean) for source, mean in zip(sources, self.means, strict=True) if mean is not None]
        return sum((mean @ source.rates(t, state) if source.intensity else mean for source, mean in pairs), 0.0)


class Shared(NamedTuple):
    """What the outcomes of one state share."""

    x: Point  # at the start of the step
    feedback: Feedback | None
    hedge: Hedge | None
    data: Any  # for `weigh`


class _Clocks(NamedTuple):
    outcome: Outcome
    due: Array  # for each clock
    arrival: Array  # as a share of the window


class _Stream:
    """One outcome's jumps in a window. A varying rate is that of the state after each jump."""

    def __init__(self, jumps: "Jumps", window: Window, row: Shared) -> None:
        self._equation, self._options, self._row = jumps.equation.given(row.feedback), jumps.options, row
        self._parallel, self._lagged, self._window = jumps.parallel, jumps.lagged, window
        self._sources: Sources = self._equation.sources
        self._middle, self._end = window.t + window.h / 2, self._equation.before(window.now)

    def _rates(self, outcome: Outcome, at: Point) -> tuple[Vector, Scalar]:
        """Of each clock, and of the hedge's mean. A path that has ended jumps no more."""
        first, hedge = next(iter(self._sources)), self._row.hedge
        rates = first.measure.clocks if self._parallel else self._sources.rate(self._middle, at)[None]
        mean = hedge.rate(self._sources, self._middle, at) if hedge else 0.0
        if not self._equation.domain:
            return rates, mean
        goes_on = (outcome.weight != 0) & self._equation.inside(self._end, outcome.state)
        return jnp.where(goes_on, rates, 0), jnp.where(goes_on, mean, 0)

    def _first_rates(self, outcome: Outcome) -> tuple[Vector, Scalar]:
        return self._rates(outcome, self._row.x if self._lagged else outcome.state)

    def _waited(self, clocks: _Clocks, rates: tuple[Vector, Scalar], u: Vector) -> _Clocks:
        (outcome, _, before), expected = clocks, self._window.h * rates[0]
        arrival = before + jax.lax.stop_gradient(_exponential(u) / (expected + TINY))
        lasted = jnp.minimum(arrival, 1) - jnp.minimum(before, 1)
        if not self._parallel:
            outcome = outcome._replace(hedge=outcome.hedge - self._window.h * lasted[0] * rates[1])
        if self._options.most:
            outcome = outcome._replace(score=outcome.score - expected @ lasted)
        return _Clocks(outcome, (arrival < 1) & (expected > 0), arrival)

    def calm(self, outcome: Outcome) -> Outcome:
        return outcome._replace(hedge=outcome.hedge - self._window.h * self._first_rates(outcome)[1])

    def begin(self, outcome: Outcome, u: Vector) -> _Clocks:
        """An outcome that has yet to jump, and must, waits as if it were sure to before the step ends."""
        rates, (_, h, later, _) = self._first_rates(outcome), self._window
        clocks = _Clocks(self.calm(outcome) if self._parallel else outcome, u > 0, jnp.zeros_like(u))
        if self._parallel or not self._options.forced:
            return self._waited(clocks, rates, u)
        rate = jax.lax.stop_gradient(rates[0][0])
        must = ~outcome.jumped & (rate > 0)
        chance = jnp.where(must, -jnp.expm1(-rate * (h + later)), 1)
        outcome, due, arrival = self._waited(clocks, rates, chance * u)
        due |= must & (later == 0)
        odds = chance / jnp.where(must & ~due[0], -jnp.expm1(-rate * later) + TINY, 1)
        return _Clocks(outcome._replace(odds=outcome.odds * jax.lax.stop_gradient(odds)), due, arrival)

    def _draw(self, first: Array, outcome: Outcome, u: Vector) -> Draw:
        if not self._parallel:
            at = jnp.where(first & self._lagged, self._row.x, outcome.state) if self._sources.vary else self._row.x
            return self._sources.draw(self._middle, at, u, self._options.forced and ~outcome.jumped)
        (source,) = self._sources
        measure: Any = source.measure
        marks = measure.law.quantile(u)
        marks = marks.clip(-source.limit, source.limit) if source.is_heavy else marks
        return Draw(None, [marks], 1.0, jnp.log(measure.clocks + TINY) + measure.log_chance(u))

    def add_one(self, first: Array, clocks: _Clocks, u: Vector, wait: Vector) -> _Clocks:
        (so_far, due, _), sources, (x, _, hedge, data) = clocks, self._sources, self._row
        draw = self._draw(first, so_far, u)
        draw = draw._replace(marks=barrier(draw.marks))
        so_far = so_far._replace(
            state=so_far.state + barrier(jnp.where(due, sources.size(self._middle, so_far.state, draw), 0)),
            odds=so_far.odds * jnp.where(due[0], draw.odds, 1) if len(sources) > 1 else so_far.odds,
            jumped=so_far.jumped | due.any(),
        )
        if self._equation.reflection:
            state, paid = self._equation.confined(self._end, so_far.state)
            so_far = so_far._replace(state=state, paid=so_far.paid + weighted(so_far.weight, paid))
        if hedge:
            control = sources.of_chosen(draw, lambda source, e: source.control(hedge.t, x, e))
            so_far = so_far._replace(hedge=so_far.hedge + hedge.slope @ jnp.where(due, control, 0))
        if self._options.most:
            score = jnp.where(due, jnp.log(self._window.h + TINY) + draw.log_rate, 0).sum()
            so_far = so_far._replace(score=so_far.score + score)
        if weigh := self._options.weigh:
            factor = sources.of_chosen(draw, lambda source, e: weigh[0](source, e, x, data))
            so_far = so_far._replace(weight=so_far.weight * jnp.where(due[0], factor, 1))
        return self._waited(clocks._replace(outcome=so_far), self._rates(so_far, so_far.state), wait)


class Jumps:
    """Of a batch of outcomes [rows, count] in one step."""

    def __init__(self, equation: Equation, parallel: bool, lagged: bool, options: Options, rows: Shared) -> None:
        """If `lagged`, the first jump comes at the rates of the step's start."""
        self.equation, self.parallel, self.lagged, self.options, self._rows = equation, parallel, lagged, options, rows

    @property
    def has_calm_twins(self) -> bool:
        """With clocks side by side, hardly any path is calm."""
        return self.options.forced and not self.parallel

    def _each(self, window: Window, method: Callable[..., Any], *outcomes: Any) -> Any:
        def of_row(row: Shared, *outcomes: Any) -> Any:
            return jax.vmap(partial(method, _Stream(self, window, row)))(*outcomes)

        return jax.vmap(of_row)(self._rows, *outcomes)

    def calm(self, window: Window, outcomes: Outcome) -> Outcome:
        """If they happen not to jump."""
        return self._each(window, _Stream.calm, outcomes)

    def _until_due(self, window: Window, outcomes: Outcome, numbers: Callable[..., Array]) -> Outcome:
        """The loop runs until every clock has passed the window, so no jump is dropped."""
        equation, d = self.equation, self.equation.d
        size, uniforms = (d, d) if self.parallel else (1, equation.sources.uniforms)

        def add_one(carry: tuple[Array, _Clocks]) -> tuple[Array, _Clocks]:
            turn, clocks = carry
            drawn = numbers(2 * turn + 1, uniforms, True), numbers(2 * turn + 2, size, False)
            return turn + 1, self._each(window, lambda stream, *own: stream.add_one(turn == 0, *own), clocks, *drawn)

        carry = jnp.int32(0), self._each(window, _Stream.begin, outcomes, numbers(0, size, False))
        if self.options.most:
            return jax.lax.fori_loop(0, self.options.most, lambda _, carry: add_one(carry), carry)[1].outcome
        turns = LEAST_TURNS + 2 * MAX_JUMPS_PER_PATH * window.h / equation.horizon if equation.sources.vary else jnp.inf
        outcomes, due, _ = jax.lax.while_loop(lambda carry: carry[1].due.any() & (carry[0] < turns), add_one, carry)[1]
        if not equation.sources.vary:
            return outcomes
        return outcomes._replace(state=jnp.where(due, jnp.nan, outcomes.state))  # its intensity has exploded

    def __call__(self, key: Key, window: Window, outcomes: Outcome) -> Outcome:
        options, rows = self.options, len(outcomes.weight)
        parts, count = options.parts, outcomes.weight.shape[1] // options.parts

        def numbers(column: Array | None, label: int | Array, size: int, mirrored: bool) -> Array:
            ranks = options.ranks and options.ranks.after(LATTICE * label)
            u = noise.stratified(noise.fold(key, label), rows * parts, count, size, mirrored, ranks, LATTICE, column)
            if column is not None and not mirrored:
                # Column k takes stratum k of the wait for a second jump. Most columns then have none, and one turn.
                u = jnp.where(label == SECOND_WAIT, u + (column - jnp.floor(u * count)) / count, u)
            return barrier(u.reshape(rows, -1, size))

        if self.parallel or not options.by_column:
            return self._until_due(window, outcomes, partial(numbers, None))

        def of_column(entry: tuple[Array, Outcome]) -> Outcome:
            return self._until_due(window, entry[1], partial(numbers, entry[0]))

        columns = jax.tree.map(
            lambda own: jnp.moveaxis(own.reshape(rows, parts, count, *own.shape[2:]), 2, 0), outcomes
        )
        columns = jax.lax.map(of_column, (jnp.arange(count), columns))
        return jax.tree.map(lambda own: jnp.moveaxis(own, 0, 2).reshape(rows, -1, *own.shape[3:]), columns)
