"""E[U(t + h, X_{t+h}) | X_t = x] for a trained U, by an unbiased rule with very little noise."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.normal import normal_quantile
from ...equation.shapes import Halves, Key, Point, Rows, Samples, Scalar, States
from ...tracing.barrier import barrier
from ..approximation.network import Weights
from ..forward import noise
from ..forward.jumping import Options
from ..forward.stepper import Stepper, turned
from ..numerics import LEAST_DIVISOR, TINY, finite_or_zero
from .intervals import Interval
from .values import Values

HALVES = 2  # of the samples, which are independent and so show their noise
ROWS_BY_RATE = 32
PROBES = (0, 3**0.5, -(3**0.5))  # Gauss and Hermite's three nodes, which give the curvature along a direction


class Sampling(NamedTuple):
    samples: int  # at each state
    forced: bool = True  # whether outcomes with and without a jump are weighed by their chances
    is_steady: bool = False  # whether a step is about as long as the paths' life
    is_crowded: bool = False  # whether some states have many times more jumps in a step than others
    by_column: bool = False  # as for the jumps. An accelerator wants all of them at once


class Expected(NamedTuple):
    halves: Halves  # two independent estimates of E[U + explicit · f] at the next time
    implicit: Rows  # the weight of f at the start, which is less for a path that may leave the domain
    z: Samples | None  # two estimates of E[U ΔW] / h, on request and if the driver reads z


class Derivable(NamedTuple):
    """What makes the estimate's derivatives unbiased too."""

    most_jumps: int
    worth: Callable[[States, bool], Rows]  # at states that a jump reached, or else the diffusion alone


def hedges_substeps(stepper: Stepper) -> bool:
    """A stationary u's slope serves all along a step. That pays where a path meets a wall or forgets its start."""
    equation, is_stiff = stepper.equation, bool(stepper.splitting and stepper.splitting.motion.stiff)
    return equation.stationary and not equation.has_feedback and (equation.has_walls or is_stiff)


def expectation(
    at: Values,
    sampling: Sampling,
    key: Key,
    following: Weights,
    interval: Interval,
    x: States,
    with_z: Array | bool,
    feedback: Feedback | None = None,
    order: Rows | None = None,
    derivable: Derivable | None = None,
) -> Expected:
    """Each half has mirrored, stratified increments, and weighs outcomes with and without a jump by their chances.

    The residual's martingale terms become control variates, with the slope and curvature of the next step's U.
    Rows that are given one `order` get the same random numbers, wherever their states lie.
    """
    model, stepper, equation, (rows, d) = at.model, at.model.stepper, at.model.equation, x.shape
    (t, h, explicit, end, usual), samples = interval, sampling.samples
    # A probe does not stray as other paths do, and so tells little of their exits over many substeps.
    has_substeps = stepper.splitting and not stepper.splitting.is_single
    is_curved = not (equation.domain and has_substeps)
    count, probes = samples // 2, len(PROBES) if is_curved else 1

    def worth(x: Array) -> Array:
        return at.arriving(following, end, x, explicit)

    def ahead(feedback: Feedback | None, x: Point) -> tuple[Scalar, Point]:
        return model.value_and_gradient(worth, jax.lax.stop_gradient(stepper.given(feedback).heading(t, h, x)))

    if d > 1 or equation.sources or stepper.edges or equation.reads_z:
        present, slope = jax.vmap(ahead)(feedback, x)
    else:
        present, slope = x[:, 0], jnp.ones_like(x)
    ranks = noise.ranked(model.order(x, present) if order is None else order, bool(derivable)).twice()
    slope = jax.lax.stop_gradient(finite_or_zero(slope))
    slope = barrier(jnp.where(stepper.discrete.coarse[None], 0, slope) if stepper.discrete else slope)
    exposure = jax.lax.stop_gradient(
        jax.vmap(lambda feedback, *row: equation.given(feedback).sigma.transposed(t + h / 2, *row))(feedback, x, slope)
    )
    speed = jnp.linalg.norm(exposure, axis=1, keepdims=True)
    sloped = speed > LEAST_DIVISOR
    steepest = sloped * exposure / (speed + TINY)
    normals = normal_quantile(noise.stratified(key, 2 * rows, count, d, True, ranks)).reshape(rows, samples, d)
    if d > 1 and not stepper.edges:  # the strata then lie across any kink
        along = normals[..., 0] * jnp.where(steepest[:, :1] < 0, 1, -1) * sloped
        normals = jax.vmap(turned)(normals, steepest)
    else:
        along = jnp.sum(normals * steepest[:, None], axis=2)
    increments = jnp.sqrt(h) * jnp.concatenate(
        [jnp.array(PROBES[:probes])[None, :, None] * steepest[:, None], normals], axis=1
    )
    options = Options(
        sampling.forced, derivable and derivable.most_jumps, ranks.after(1), None, sampling.by_column, HALVES
    )

    def slope_at(x: Point) -> Point:
        return finite_or_zero(model.gradient(worth, x))

    # Paths that live and end within a step see a steady u, so the next step's slope serves all along them.
    is_steady = sampling.is_steady or (has_substeps and hedges_substeps(stepper))
    walk = stepper.walk(
        key, t, h, x, barrier(increments), feedback, options, slope, probes, slope_at if is_steady else None
    )
    parts = [part for part in walk if part]
    if derivable:
        found = [derivable.worth(part.state.reshape(-1, d), part is walk.free).reshape(rows, -1) for part in parts]
    else:
        together = barrier(worth(barrier(walk.states.reshape(-1, d))).reshape(rows, -1))
        found = jnp.split(together, [walk.calm.weight.shape[1]], axis=1)
    values = [part.worth(own) for part, own in zip(parts, found, strict=False)]
    # Differences from the central value keep float32 rounding out of the sums.
    centre = values[0][:, :1]
    values = [own - centre for own in values]
    curvature = (values[0][:, 1:2] + values[0][:, 2:3]) / 6 if is_curved else 0.0
    estimates = walk.estimates(values, probes, bool(derivable)) - curvature * (along**2 - sloped)
    implicit = jnp.full(rows, usual)
    if equation.domain and not stepper.runs_driver:
        changes = [part.left_after - usual * part.left for part in parts]
        implicit += walk.estimates(changes, probes, bool(derivable)).mean(axis=1)
    halves, inside = centre + estimates.reshape(rows, 2, count).mean(axis=2), stepper.inside(equation.after(t), x)

    def estimated_z() -> Samples:
        unexplained = (estimates / jnp.sqrt(h) - speed * along).reshape(rows, 2, count) / count
        z = exposure[:, None] + jnp.einsum("rhc,rhcd->rhd", unexplained, normals.reshape(rows, 2, count, d))
        return jnp.where(inside[:, None, None], z, 0)

    z = jax.lax.cond(with_z, estimated_z, lambda: jnp.zeros((rows, 2, d))) if equation.reads_z else None
    return Expected(jnp.where(inside[:, None], halves, 0), jnp.where(inside, implicit, 0), z)


def expectation_by_rate(
    at: Values,
    sampling: Sampling,
    key: Key,
    following: Weights,
    interval: Interval,
    x: States,
    with_z: Array | bool,
    feedback: Feedback | None = None,
) -> Expected:
    """States with like intensities go together, since a batch takes as long as its busiest state."""
    equation, middle = at.model.equation, interval.t + interval.h / 2
    order = jnp.argsort(jax.vmap(lambda feedback, x: equation.given(feedback).sources.rate(middle, x))(feedback, x))
    groups = order.reshape(-1, math.gcd(len(x), ROWS_BY_RATE))

    def of_group(entry: tuple[Array, Array]) -> Expected:
        own_x, own_feedback = jax.tree.map(lambda part: part[entry[1]], (x, feedback))
        own = sampling._replace(by_column=False)
        return expectation(at, own, noise.fold(key, entry[0]), following, interval, own_x, with_z, own_feedback)

    found = jax.lax.map(of_group, (jnp.arange(len(groups)), groups))
    return jax.tree.map(lambda part: part.reshape(len(x), *part.shape[2:])[jnp.argsort(order)], found)
