"""How far the trained networks are from solving their own discrete scheme, along one chunk of fresh paths.

To first order, the scheme's exact y0 is U_0(x0) + E Σ Λ_i r_i, where r_i is the conditional mean of step i's residual
and Λ follows the linearised driver and constraint. The variance of that sum is the mean square error of the martingale
part (Z and the jumps), which the driver's curvature turns into the second-order term.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Flags, Halves, Matrix, Point, Rows, Samples, Scalar, States, Vector
from ...tracing.xla_options import Use
from ..approximation.model import Layer, Model
from ..forward.dates import EventTime
from ..forward.noise import group_size, key_for
from ..numerics import TINY, finite_or_zero, weighted
from ..step.constraint import Constraint
from ..step.expectation import Expected
from ..step.intervals import Interval
from ..step.local import Local
from ..step.one_step import OneStep, pivot, residuals
from ..step.pinning import Pinned
from ..step.values import Choosing
from .packing import Packing

LOCAL, EXPECTATION, ADVANCE = range(3)  # labels of a step's random streams
WITHOUT_NOISE = np.array([2, -0.5, -0.5])  # a half has twice the mean's noise, and the regret is about linear in that
CURVATURE_MARGIN = 1.5  # the second order is an error that is really there, and a bound has to lie above it
# Of the variance of single paths. What a lattice leaves is mostly rare events, of which a few groups may see none.
LEAST_VARIANCE = 0.02
MOST_DRAWS = 16  # of one step's expectation


class Moments(NamedTuple):
    """Of Σ Λ r, over some paths."""

    mean: Any = 0.0
    variance: Any = 0.0  # of the mean, times the paths
    from_networks: Any = 0.0  # the variance of one path's sum that is not the expectation's sampling noise
    from_sampling: Any = 0.0
    roughness: Any = 0.0
    second_order: Any = 0.0
    second_order_variance: Any = 0.0  # of one path's
    start: Any = 0.0
    movement: Any = 0.0  # the variance of u's own martingale


class Route(NamedTuple):
    """From a start to the horizon."""

    opening: EventTime
    intervals: list[Interval]
    layers: list[Layer]
    draws: list[int]  # each step's expectation is the mean of that many
    preferences: Any = None  # among the opening's branches, unless the networks are to choose


class Corrected(NamedTuple):
    """u at the start of each path, before any events there."""

    values: np.ndarray
    second_order: np.ndarray
    inside: np.ndarray
    moments: Moments


class Finding(NamedTuple):
    """What the paths found at one step."""

    arrived: Any  # the states before the events, if the constraint needs them
    choosing: Choosing | None
    here: Local
    expected: Expected
    onward: Any  # the weight of going on to the next step


class Later(NamedTuple):
    """What each path has summed, from the horizon back to its arrival at some step."""

    sums: Halves
    second_order: Rows
    # What the continuation would gain if every decision up to the next date were taken with hindsight, by the mean
    # of the two halves and by each.
    gains: Matrix
    value: Rows
    movement: Rows


class Arrival(NamedTuple):
    when: EventTime
    explicit: Any  # the weight that the step before gives to f
    decides: Any


def draws_for(losses: Sequence[float] | np.ndarray) -> list[int]:
    """Neyman's allocation, by the noise that training met: the step onto a kink or a jump may hold most of it."""
    noise = np.sqrt(losses)
    return np.round(noise / (noise.mean() + TINY)).clip(1, MOST_DRAWS).astype(int).tolist()


def error_along_paths(found: Moments) -> float:
    """Of u, typically. The mean error fades linearly to the horizon, which leaves a third of its square."""
    return float(np.sqrt(max(found.from_networks + found.roughness, 0) + found.mean**2 / 3))


def _times(weights: Rows, values: Array) -> Array:
    return weighted(weights.reshape(-1, *[1] * (values.ndim - 1)), values)


def _response(
    constraint: Constraint, when: EventTime, x: Point, choosing: Choosing | None, continuation: Scalar, changes: Vector
) -> tuple[Array, ...]:
    """u(t⁻), its slope in the continuation, and what that misses of each change: the loss from a wrong decision.

    No path follows a branch that lands elsewhere, so its error is taken to be the opposite.
    """

    def constrained(changed: Scalar) -> Scalar:
        if choosing is None:
            return constraint(when, x, changed)
        return constraint(
            when, x, choosing.continuations + jnp.where(choosing.agrees, 1, -1) * (changed - continuation)
        )

    value, slope = jax.value_and_grad(constrained)(continuation)
    changed = continuation + changes
    regret = jax.vmap(constrained)(changed) - value - slope * (changed - continuation)
    return value, finite_or_zero(slope), finite_or_zero(regret)


def _moments(summed: Later) -> Moments:
    totals, centred = summed.sums.mean(axis=1), summed.sums - summed.sums.mean(axis=0, keepdims=True)
    members = group_size(len(totals))
    variance = members * totals.reshape(-1, members).mean(axis=1).var(ddof=1)
    # The two halves' sampling noise is independent, so their covariance is the networks' share of the variance.
    from_networks = jnp.mean(centred[:, 0] * centred[:, 1])
    return Moments(
        totals.mean(),
        jnp.maximum(variance, LEAST_VARIANCE * totals.var()),
        from_networks,
        totals.var() - from_networks,
        second_order=summed.second_order.mean(),
        second_order_variance=summed.second_order.var(),
        start=summed.value[0],
        movement=summed.movement.mean(),
    )


def _twins(rows: Array) -> Array:
    """Of a row in one half of a chunk, the twin is in the other half, whose random numbers are independent."""
    return jnp.roll(rows, len(rows) // 2, axis=0)


def _joined(is_joined: Flags, x: States, onward: Rows) -> tuple[States, Rows]:
    follows = is_joined & (jnp.arange(len(x)) >= len(x) // 2)
    return jnp.where(follows[:, None], _twins(x), x), jnp.where(follows, _twins(onward), onward)


def _squared_error(sums: Halves, forking: Rows) -> Rows:
    """Of y where each path stands. `forking` weighs the twins that part here, and is negative if there are no twins.

    The product of a path's two halves is free of their noise, but lies above the square by the variance of the rest of
    the path. The product of two twins' sums is unbiased.
    """
    total = sums.mean(axis=1)
    return jnp.where(forking < 0, sums.prod(axis=1), _times(forking, total * _twins(total)))


def _step_back(constraint: Constraint, later: Later, visit: Finding, h: Scalar, arrival: Arrival, forking: Rows) -> Any:
    """The sums on arrival at this step, and the moments of those from just after it."""
    arrived, choosing, here, expected, onward = visit
    own, newton = residuals(expected, here), 1 / pivot(expected.implicit, here.f_y)
    surprise = finite_or_zero(later.value - here.continuation) ** 2
    sums = _times(newton, own + _times(onward, later.sums))
    second_order = here.second_order + here.curvature * _squared_error(sums, forking)
    summed = Later(
        sums,
        _times(newton, CURVATURE_MARGIN * h * second_order + _times(jnp.abs(onward), later.second_order)),
        _times(newton, jnp.column_stack([own.mean(axis=1), own]) + _times(onward, later.gains)),
        here.continuation + here.pinned.change if here.pinned else here.continuation,
        _times(jnp.abs(onward), surprise + later.movement),
    )
    value, slope, regret = summed.value, jnp.ones(len(own)), jnp.zeros((len(own), 3))
    if constraint.acts:
        value, slope, regret = jax.vmap(partial(_response, constraint, arrival.when))(
            arrived, choosing, value, summed.gains
        )
    slope *= 1 + arrival.explicit * here.f_y
    # The expectation took f from the network's second output.
    misfit = arrival.explicit * (here.driver - here.fitted_driver)[:, None]
    return Later(
        _times(slope, summed.sums) + misfit,
        _times(jnp.abs(slope), summed.second_order) + jnp.abs(regret) @ WITHOUT_NOISE,
        jnp.where(arrival.decides, 0, _times(slope, summed.gains) + regret + misfit),
        value,
        _times(jnp.abs(slope), summed.movement),
    ), _moments(summed)


def _roughness(
    model: Model,
    total: Scalar,
    earlier: States,
    layer: Layer,
    interval: Interval,
    x: States,
    estimates: Samples,
    z: States,
) -> tuple[Scalar, States]:
    """Adds a step to ∫ |δZ|² dt, for the errors that do not outlast a step.

    A kink in a network spoils Z but hardly the values, so the variance of the residuals misses it.
    """
    t, h, *_, implicit = interval

    def of_driver(x: Point) -> Point:
        return model.equation.sigma.transposed(t + h / 2, x, jax.grad(partial(model.fitted_driver, layer.u, t))(x))

    z -= implicit * finite_or_zero(jax.vmap(of_driver)(x)) * z.any(axis=1, keepdims=True)  # the estimates leave f out
    first, second = estimates[:, 0] - z, estimates[:, 1] - z
    miss = (first + second) * jnp.sqrt(h) / 2
    return total + jnp.sum(h * first * second - miss * earlier) / len(x), miss


def _with_edge(
    expected: Expected, onward: Rows, pinned: Pinned, on_edge: Expected, there: Local, x: States, end: States
) -> tuple[Expected, Rows]:
    """Where an edge holds u, the residual on it counts against that at x, and no later error gets across."""
    halves = expected.halves - _times(pinned.share, residuals(on_edge, there))
    return expected._replace(halves=halves), onward * jax.vmap(Pinned.uncrossed)(pinned, x, end)


class Correction:
    def __init__(self, one_step: OneStep) -> None:
        self._one_step, batch, equation = one_step, one_step.batch, one_step.model.equation
        self._step_back = batch.compile(partial(_step_back, one_step.values.constraint), None, Use.ONCE)
        self._roughness = batch.compile(partial(_roughness, one_step.model), None)
        self._with_edge = batch.compile(_with_edge, use=Use.ONCE)
        self._joined = batch.compile(_joined, use=Use.ONCE)
        self._no_twins = batch.rows(np.full(batch.width, -1.0))
        self._in_turn = batch.rows(np.arange(batch.width))
        self._start = batch.rows(np.tile(equation.x0, (batch.width, 1)))
        zeros = [batch.rows(np.zeros((batch.width, *shape))) for shape in ((2,), (), (3,), (equation.d,))]
        self._nothing = Later(zeros[0], zeros[1], zeros[2], batch.rows(np.full(batch.width, np.nan)), zeros[1])
        self._smooth = batch.everywhere(np.zeros((), batch.settings.dtype)), zeros[3]

    def _visit(
        self, arrived: States, choosing: Choosing | None, here: Local, expected: Expected, onward: Rows
    ) -> Finding:
        kept = here._replace(features=None, f_z=None, z=None, feedback=None), expected._replace(z=None)  # type: ignore[arg-type]
        return Finding(arrived if self._one_step.values.constraint.acts else None, choosing, *kept, onward)

    def _walk(
        self,
        route: Route,
        x: States,
        labels: tuple[int, ...],
        error: float,
        forks: np.ndarray | None,
        orders: dict[int, Rows] | None,
    ) -> tuple[list[Finding], Scalar]:
        """The visits, and the roughness of Z, which is measured while the `error` is not yet known."""
        one_step, equation, visits, rough = self._one_step, self._one_step.model.equation, [], self._smooth
        when, intervals, layers, draws, preferences = route
        alive, is_curved_in_z = np.ones(len(x), bool), equation.reads_z and not equation.linear
        measures_roughness = is_curved_in_z and not (error or equation.has_feedback)
        # Packed rows would not get the random numbers of another route's.
        packs = equation.stationary and equation.domain and orders is None and not measures_roughness

        def expected_on_any_step(first: int, rows: tuple[States, Feedback | None]) -> Expected:
            arguments = layers[1].u, intervals[0], rows[0], False, rows[1]
            return one_step.averaged((*labels, first, EXPECTATION), arguments, draws[0])._replace(z=None)

        packing = Packing(one_step.batch, expected_on_any_step)
        for i, interval in enumerate(intervals):
            t, h, arrived, choosing = interval.t, interval.h, x, one_step.choosing(layers[i], when, x)
            x = one_step.simulation.land(
                when, x, choosing and choosing.preferences if i or preferences is None else preferences
            )
            here = one_step.visit(key_for(*labels, i, LOCAL), layers[i], t, error, x)
            arguments: tuple[Any, ...] = layers[i + 1].u, interval, x, not error, here.feedback
            if orders is not None:
                here = here._replace(order=orders.setdefault(i, here.order if i else self._in_turn))
                arguments += (here.order,)
            if packs and not here.pinned and i + 1 < len(intervals):
                packing.add(i, (x, here.feedback), alive)
                expected = Expected(None, None, None)
            else:
                expected = one_step.averaged((*labels, i, EXPECTATION), arguments, draws[i])
            if measures_roughness:
                rough = self._roughness(*rough, layers[i], interval, x, expected.z, here.z)
            end, onward, _ = one_step.advance_adjoint(key_for(*labels, i, ADVANCE), layers[i], t, h, x, here)
            if pinned := here.pinned:
                there = one_step.visit(key_for(*labels, i, LOCAL), layers[i], t, error, pinned.state)
                arguments = *arguments[:2], pinned.state, arguments[3], there.feedback, *arguments[5:]
                on_edge = one_step.averaged((*labels, i, EXPECTATION), arguments, draws[i])
                expected, onward = self._with_edge(expected, onward, pinned, on_edge, there, x, end)
            x = end
            if forks is not None:
                x, onward = self._joined(forks > i, x, onward)
            visits.append(self._visit(arrived, choosing, here, expected, onward))
            when = interval.end
            if one_step.simulation.lifetime and not (alive := alive & (np.asarray(onward) != 0)).any():
                break
        for i, expected in packing.results().items():
            visits[i] = visits[i]._replace(expected=expected)
        return visits, rough[0]

    def _sum_back(self, route: Route, visits: list[Finding], forks: np.ndarray | None) -> tuple[Later, Moments]:
        """From the horizon backwards, each path sums the error of u, and the size of its second order."""
        constraint, later = self._one_step.values.constraint, self._nothing
        arrivals = [(route.opening, 0.0), *((interval.end, interval.explicit) for interval in route.intervals)]
        for i in reversed(range(len(visits))):
            steps, (when, explicit) = float(len(route.intervals)), arrivals[i]
            forking = self._no_twins if forks is None else self._one_step.batch.rows(steps * (forks == i))
            arrival = Arrival(when, explicit, constraint.decides(when))
            later, moments = self._step_back(later, visits[i], route.intervals[i].h, arrival, forking)
        return later, moments

    def along_chunk(self, route: Route, labels: tuple[int, ...], error: float, forked: bool = False) -> Moments:
        """From x0. The result is still on the device.

        If `forked`, the paths go in twins that part at a random step, and only the second order is of use.
        """
        rows, steps = self._one_step.batch.width, len(route.intervals)
        forks = np.tile((np.arange(rows // 2) + key_for(*labels)[0] % steps) % steps, 2) if forked else None
        visits, roughness = self._walk(route, self._start, labels, error, forks, None)
        return self._sum_back(route, visits, forks)[1]._replace(roughness=roughness)

    def from_states(
        self, route: Route, x: States, labels: tuple[int, ...], error: float, orders: dict[int, Rows]
    ) -> Corrected:
        """`orders` holds the order of the rows at each step, and is filled where it has none."""
        visits, roughness = self._walk(route, x, labels, error, None, orders)
        later, moments = self._sum_back(route, visits, None)
        found = (
            later.value,
            later.sums,
            later.second_order,
            visits[0].here.inside,
            moments._replace(roughness=roughness),
        )
        value, sums, *rest = jax.device_get(found)
        return Corrected(value + sums.mean(axis=1, dtype=float), *rest)


class Start(NamedTuple):
    correction: Correction
    route: Route
    x: States


def together(starts: Sequence[Start], labels: tuple[int, ...], error: float) -> list[Corrected]:
    """On common random numbers."""
    orders: dict[int, Rows] = {}
    return [correction.from_states(route, x, labels, error, orders) for correction, route, x in starts]
