"""What the paths of a check sum, from the horizon backwards.

To first order, the scheme's exact y0 is U_0(x0) + E Σ Λ_i r_i, where r_i is the conditional mean of step i's residual
and Λ follows the linearised driver and constraint. The variance of that sum is the mean square error of the martingale
part (Z and the jumps), which the driver's curvature turns into the second-order term.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Flags, Halves, Matrix, Point, Rows, Samples, Scalar, States, Vector
from ..approximation.model import Layer, Model
from ..forward.dates import EventTime
from ..forward.noise import group_size
from ..numerics import finite_or_zero, weighted
from ..step.constraint import Constraint
from ..step.expectation import Expected
from ..step.intervals import Interval
from ..step.local import Local
from ..step.one_step import pivot, residuals
from ..step.pinning import Pinned
from ..step.values import Choosing

WITHOUT_NOISE = np.array([2, -0.5, -0.5])  # a half has twice the mean's noise, and the regret is about linear in that
CURVATURE_MARGIN = 1.5  # the second order is an error that is really there, and a bound has to lie above it
# Of the variance of single paths. What a lattice leaves is mostly rare events, of which a few groups may see none.
LEAST_VARIANCE = 0.02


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


def with_twins(is_joined: Flags, x: States, onward: Rows) -> tuple[States, Rows]:
    follows = is_joined & (jnp.arange(len(x)) >= len(x) // 2)
    return jnp.where(follows[:, None], _twins(x), x), jnp.where(follows, _twins(onward), onward)


def _squared_error(sums: Halves, forking: Rows) -> Rows:
    """Of y where each path stands. `forking` weighs the twins that part here, and is negative if there are no twins.

    The product of a path's two halves is free of their noise, but lies above the square by the variance of the rest of
    the path. The product of two twins' sums is unbiased.
    """
    total = sums.mean(axis=1)
    return jnp.where(forking < 0, sums.prod(axis=1), _times(forking, total * _twins(total)))


def step_back(constraint: Constraint, later: Later, visit: Finding, h: Scalar, arrival: Arrival, forking: Rows) -> Any:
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


def added_roughness(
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


def with_edge(
    expected: Expected, onward: Rows, pinned: Pinned, on_edge: Expected, there: Local, x: States, end: States
) -> tuple[Expected, Rows]:
    """Where an edge holds u, the residual on it counts against that at x, and no later error gets across."""
    halves = expected.halves - _times(pinned.share, residuals(on_edge, there))
    return expected._replace(halves=halves), onward * jax.vmap(Pinned.uncrossed)(pinned, x, end)
