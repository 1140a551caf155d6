"""The jumps within one time step."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Steer
from ...equation.jumps.couplings import Independent
from ...equation.jumps.source import MAX_JUMPS_PER_PATH, Source
from ...equation.jumps.sources import Draw, Sources
from ...equation.problem import Equation
from ...equation.shapes import Key, Point, Samples, Scalar, States, Vector
from ...tracing.barrier import stored
from ..numerics import TINY
from . import noise

PARALLEL_CLOCKS_FROM = 24  # jumps on a path, beyond which the coordinates' own clocks run side by side
LEAST_TURNS = 1000  # jumps in one step, however short, before an intensity counts as exploding
LATTICE = 2  # dimensions for each wait and each mark; with more, the lattice's few points would fall into patterns
SECOND_WAIT = 2  # the label of its numbers
SERIES_UP_TO = 0.05  # there a series and the logarithm are both right to about 1e-6
Weigh = Callable[
    [Source, Array, Point, Any], Scalar
]  # of a jump's source and mark, the step's start, and its row's data


class Jumped(NamedTuple):
    """Each has the axes [rows, count] first."""

    states: Samples
    control: Samples  # a sum over the jumps, each taken from the start of the step, whose mean is `control_mean`
    weight: Array  # the product of `weigh` over the jumps
    any: Array
    odds: Array  # of a forced outcome: its probability, over the one with which it was drawn
    score: Array  # under `most`, the logarithm of the jumps' likelihood, for its derivatives


class Options(NamedTuple):
    forced: bool = False  # whether every outcome has a jump
    most: int | None = None  # jumps, after which the loop stops; only then has it a derivative
    ranks: noise.Ranks | None = None
    weigh: tuple[Weigh, Any] | None = None  # with the rows' data
    by_column: bool = False  # whether the outcomes are only averaged, and a CPU may take them one of each row at a time


def has_parallel_clocks(equation: Equation) -> bool:
    if len(equation.sources) != 1 or equation.reads_b or equation.domain or equation.sources.vary:
        return False
    (source,) = equation.sources
    is_busy = source.measure.rate * equation.horizon > PARALLEL_CLOCKS_FROM
    return isinstance(source.measure, Independent) and is_busy and source.by_coordinate


def control_mean(equation: Equation, t: Scalar, h: Scalar, x: Point) -> Point:
    return h * sum((source.mean(t + h / 2, x) for source in equation.sources if not source.is_heavy), jnp.zeros_like(x))


def _exponential(u: Vector) -> Vector:
    """−log(1 − u). On a CPU, log1p is not vectorised, and would take a quarter of the jumps' time."""
    if u.dtype == jnp.float64:
        return -jnp.log1p(-u)
    return jnp.where(u < SERIES_UP_TO, u * (1 + u * (1 / 2 + u * (1 / 3 + u / 4))), -jnp.log(1 - u))


class _Outcome(NamedTuple):
    jumped: Jumped
    due: Array  # for each clock
    arrival: Array  # as a share of the step
    excess: list[Array]  # for each varying source: the mean of its rates over the step, less those at the start


class _Stream:
    """One outcome's jumps. A varying rate is that of the step's start, and then of the state after each jump."""

    def __init__(self, equation: Equation, parallel: bool, t: Scalar, h: Scalar, x: Point, options: Options) -> None:
        self._equation, self._parallel, self._options = equation, parallel, options
        self._sources: Sources = equation.sources
        self._middle, self._end, self._h, self._x = t + h / 2, equation.before(t + h), h, x

    def _expected(self, x: Point) -> Vector:
        """The jumps in a whole step, on each clock."""
        first = next(iter(self._sources))
        return self._h * (first.measure.clocks if self._parallel else self._sources.rate(self._middle, x)[None])

    def _rates(self, x: Point) -> list[Vector]:
        return [source.rates(self._middle, x) for source in self._sources if source.intensity]

    def _waited(self, outcome: _Outcome, expected: Vector, u: Vector, chance: Scalar = 1.0) -> _Outcome:
        arrival = outcome.arrival + jax.lax.stop_gradient(_exponential(chance * u) / (expected + TINY))
        score = outcome.jumped.score - expected @ (jnp.minimum(arrival, 1) - jnp.minimum(outcome.arrival, 1))
        jumped = outcome.jumped._replace(score=score) if self._options.most else outcome.jumped
        return _Outcome(jumped, (arrival < 1) & (expected > 0), arrival, outcome.excess)

    def begin(self, state: Point, u: Vector) -> _Outcome:
        expected, forced = self._expected(self._x), self._options.forced and not self._parallel
        chance = jax.lax.stop_gradient(-jnp.expm1(-expected[0])) if forced else jnp.ones(())
        nothing = Jumped(state, jnp.zeros_like(state), jnp.ones(()), jnp.array(False), chance, jnp.zeros(()))
        outcome = self._waited(
            _Outcome(nothing, expected > 0, jnp.zeros_like(u), [0 * each for each in self._rates(self._x)]),
            expected,
            u,
            chance,
        )
        due = expected > 0 if forced else outcome.due
        return outcome._replace(jumped=outcome.jumped._replace(any=due.any()), due=due)

    def _draw(self, first: Array, state: Point, u: Vector) -> Draw:
        if not self._parallel:
            at = jnp.where(first, self._x, state) if self._sources.vary else self._x
            return self._sources.draw(self._middle, at, u, first & self._options.forced)
        (source,) = self._sources
        measure: Any = source.measure
        marks = measure.law.quantile(u)
        marks = marks.clip(-source.limit, source.limit) if source.is_heavy else marks
        return Draw(None, [marks], 1.0, jnp.log(measure.clocks + TINY) + measure.log_chance(u))

    def add_one(self, first: Array, data: Any, outcome: _Outcome, u: Vector, wait: Vector) -> _Outcome:
        (so_far, due, arrival, excess), sources, middle, x = outcome, self._sources, self._middle, self._x
        draw = self._draw(first, so_far.states, u)
        draw = draw._replace(marks=stored(draw.marks))
        moves = due & self._equation.inside(self._end, so_far.states)  # a state outside the domain jumps no more
        control = sources.of_chosen(draw, lambda source, e: source.control(middle, x, e))
        so_far = so_far._replace(
            states=so_far.states + stored(jnp.where(moves, sources.size(middle, so_far.states, draw), 0)),
            control=so_far.control + jnp.where(due, control, 0),
            odds=so_far.odds * jnp.where(first, draw.odds, 1) if len(sources) > 1 else so_far.odds,
        )
        if self._options.most:
            so_far = so_far._replace(score=so_far.score + jnp.where(due, jnp.log(self._h) + draw.log_rate, 0).sum())
        if weigh := self._options.weigh:
            factor = sources.of_chosen(draw, lambda source, e: weigh[0](source, e, x, data))
            so_far = so_far._replace(weight=so_far.weight * jnp.where(due[0], factor, 1))
        outcome = self._waited(outcome._replace(jumped=so_far), self._expected(so_far.states), wait)
        lasted = jnp.minimum(outcome.arrival, 1) - jnp.minimum(arrival, 1)
        changes = zip(excess, self._rates(so_far.states), self._rates(x), strict=True)
        return outcome._replace(excess=[own + jnp.where(due, lasted * (now - first), 0) for own, now, first in changes])

    def end(self, outcome: _Outcome) -> Jumped:
        """The control loses what the changing rates added to its mean."""
        varying = zip((source for source in self._sources if source.intensity), outcome.excess, strict=True)
        added = sum(source.mean(self._middle, self._x, self._h * excess) for source, excess in varying)
        return outcome.jumped._replace(control=outcome.jumped.control - added)


def _until_due(
    equation: Equation,
    parallel: bool,
    t: Scalar,
    h: Scalar,
    x: States,
    steer: Steer | None,
    options: Options,
    states: Samples,
    numbers: Callable[[int | Array, int, bool], Array],
) -> Jumped:
    """The loop runs until every clock has passed h, so no jump is dropped."""
    d = x.shape[1]
    clocks, uniforms = (d, d) if parallel else (1, equation.sources.uniforms)

    def each(method: Callable[..., Any], *outcomes: Any) -> Any:
        def of_row(x: Point, steer: Steer | None, data: Any, *outcomes: Any) -> Any:
            stream = _Stream(equation.given(steer), parallel, t, h, x, options)
            return jax.vmap(lambda *own: method(stream, data, *own))(*outcomes)

        return jax.vmap(of_row)(x, steer, options.weigh and options.weigh[1], *outcomes)

    def add_one(carry: tuple[Array, _Outcome]) -> tuple[Array, _Outcome]:
        turn, outcome = carry
        drawn = numbers(2 * turn + 1, uniforms, True), numbers(2 * turn + 2, clocks, False)
        return turn + 1, each(lambda stream, *rest: stream.add_one(turn == 0, *rest), outcome, *drawn)

    carry = jnp.int32(0), each(lambda stream, _, *own: stream.begin(*own), states, numbers(0, clocks, False))
    if options.most:
        carry = jax.lax.fori_loop(0, options.most, lambda _, carry: add_one(carry), carry)
    else:
        turns = LEAST_TURNS + 2 * MAX_JUMPS_PER_PATH * h / equation.horizon if equation.sources.vary else jnp.inf
        carry = jax.lax.while_loop(lambda carry: carry[1].due.any() & (carry[0] < turns), add_one, carry)
    jumped = each(lambda stream, _, outcome: stream.end(outcome), carry[1])
    if options.most or not equation.sources.vary:
        return jumped
    return jumped._replace(states=jnp.where(carry[1].due, jnp.nan, jumped.states))  # its intensity has exploded


def add_jumps(
    equation: Equation,
    parallel: bool,
    key: Key,
    t: Scalar,
    h: Scalar,
    x: States,
    states: Samples,
    steer: Steer | None,
    options: Options,
) -> Jumped:
    """To `states`, which began the step at x."""
    rows, count, _ = states.shape
    until_due = partial(_until_due, equation, parallel, t, h, x, steer, options)

    def numbers(column: Array | None, label: int | Array, size: int, mirrored: bool) -> Array:
        ranks = options.ranks and options.ranks.after(LATTICE * label)
        u = noise.stratified(noise.fold(key, label), rows, count, size, mirrored, ranks, LATTICE, column)
        if column is not None and not mirrored:
            # Column k takes stratum k of the wait for a second jump. Most columns then have none, and one turn.
            u = jnp.where(label == SECOND_WAIT, u + (column - jnp.floor(u * count)) / count, u)
        return stored(u)

    if parallel or not options.by_column:
        return until_due(states, partial(numbers, None))

    def of_column(column: Array) -> Jumped:
        return until_due(jax.lax.dynamic_slice_in_dim(states, column, 1, axis=1), partial(numbers, column))

    return jax.tree.map(lambda own: own[:, :, 0].swapaxes(0, 1), jax.lax.map(of_column, jnp.arange(count)))
