"""E[U(t + h, X_{t+h}) | X_t = x] for a trained U, by an unbiased rule with very little noise."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Steer
from ...equation.normal import normal_quantile
from ...equation.shapes import Halves, Key, Point, Rows, Samples, States
from ...tracing.barrier import stored
from ..approximation.network import Weights
from ..forward import noise
from ..forward.dates import Moment
from ..forward.edges import EdgeStep
from ..forward.jumping import Options, control_mean
from ..forward.stepper import turned
from ..numerics import TINY, finite_or_zero, unit_slope
from .values import Values

PROBES = (0, 3**0.5, -(3**0.5))  # Gauss and Hermite's three nodes, which give the curvature along a direction


class Interval(NamedTuple):
    """A step in time."""

    t: float
    h: float
    explicit: float  # the weight of f at its end
    end: Moment
    implicit: float  # and at its start


class Sampling(NamedTuple):
    samples: int  # at each state
    by_column: bool = False  # as for the jumps. An accelerator wants all of them at once


class Expected(NamedTuple):
    halves: Halves  # two independent estimates of E[U + explicit · f] at the next time
    implicit: Rows  # the weight of f at the start, which is less for a path that may leave the domain
    z: Samples | None  # two estimates of E[U ΔW] / h, on request and if the driver reads z


class Derivable(NamedTuple):
    """What makes the estimate's derivatives unbiased too."""

    most_jumps: int
    order: Rows
    worth: Callable[[States, bool], Rows]  # at states that a jump reached, or else the diffusion alone


def expectation(
    at: Values,
    sampling: Sampling,
    key: Key,
    following: Weights,
    interval: Interval,
    x: States,
    with_z: Array | bool,
    steer: Steer | None = None,
    derivable: Derivable | None = None,
) -> Expected:
    """Each half has mirrored, stratified increments, and weighs outcomes with and without a jump by their chances.

    The residual's martingale terms become control variates, with the slope and curvature of the next step's U.
    """
    model, stepper, equation, (rows, d) = at.model, at.model.stepper, at.model.equation, x.shape
    (t, h, explicit, end, usual), samples = interval, sampling.samples
    count, probes = samples // 2, len(PROBES)

    def worth(x: Array) -> Array:
        return at.arriving(following, end, x, explicit)

    if d > 1 or equation.sources or stepper.edges or equation.reads_z:
        present, slope = jax.vmap(lambda x: model.value_and_gradient(worth, x))(x)
    else:
        present, slope = x[:, 0], jnp.ones_like(x)
    ranks, slope = (
        noise.ranked(derivable.order if derivable else model.order(x, present), bool(derivable)).twice(),
        jax.lax.stop_gradient(finite_or_zero(slope)),
    )
    slope = jnp.where(stepper.discrete.coarse[None], 0, slope) if stepper.discrete else slope
    slope = stored(slope)
    exposure = jax.lax.stop_gradient(
        jax.vmap(lambda steer, *row: equation.given(steer).sigma.transposed(t + h / 2, *row))(steer, x, slope)
    )
    speed = jnp.linalg.norm(exposure, axis=1, keepdims=True)
    sloped = speed > TINY**0.5  # below that, the squares underflow
    steepest = sloped * exposure / (speed + TINY)
    normals = normal_quantile(noise.stratified(key, 2 * rows, count, d, True, ranks)).reshape(rows, samples, d)
    if d > 1 and not stepper.edges:  # the strata then lie across any kink
        along = normals[..., 0] * jnp.where(steepest[:, :1] < 0, 1, -1) * sloped
        normals = jax.vmap(turned)(normals, steepest)
    else:
        along = jnp.sum(normals * steepest[:, None], axis=2)
    increments = jnp.sqrt(h) * jnp.concatenate([jnp.array(PROBES)[None, :, None] * steepest[:, None], normals], axis=1)
    states = diffused = stored(stepper.diffuse(t, h, x, stored(increments), steer))
    if equation.sources:
        options = Options(True, derivable.most_jumps if derivable else None, ranks.after(1), None, sampling.by_column)
        each_half, starts = jax.tree.map(lambda own: jnp.repeat(own, 2, axis=0), (x, steer)), diffused[:, probes:]
        jumped = stepper.jump(key, t, h, each_half[0], starts.reshape(2 * rows, count, d), each_half[1], options)
        jumped = jax.tree.map(lambda own: own.reshape(rows, samples, *own.shape[2:]), jumped)
        unjumped = diffused[:, : probes if stepper.parallel_clocks else None]
        states = jnp.concatenate([unjumped, jumped.states], axis=1)
    if derivable:
        parts = jnp.split(states, [states.shape[1] - samples], axis=1) if equation.sources else [states]
        values = jnp.hstack([derivable.worth(p.reshape(-1, d), k > 0).reshape(rows, -1) for k, p in enumerate(parts)])
    else:
        values = stored(worth(stored(states.reshape(-1, d))).reshape(rows, -1))
    implicit = jnp.full(rows, usual)

    def as_states(values: Array) -> Array:
        """What belongs to each increment, repeated for its outcome with a jump."""
        return jnp.concatenate([values[:, : states.shape[1] - samples], values[:, probes:]], axis=1)

    if equation.domain:
        exits = stepper.exits(t, h, x, diffused, steer)
        left, paid = as_states(exits.chance), as_states(jax.vmap(jax.vmap(equation.boundary))(exits.time, exits.state))
        values = jnp.where(left < 1, (1 - left) * values, 0) + jnp.where(left > 0, left * paid, 0)
        implicit += jnp.mean((exits.chance * (exits.share * h - usual))[:, probes:], axis=1)
    if edges := stepper.edges:

        def surprises(steer: Steer | None, x: Point, slope: Point, increments: Array) -> Array:
            return jax.vmap(EdgeStep(stepper.given(steer), edges, t, h, x).surprise)(increments) @ slope

        values -= as_states(jax.vmap(surprises)(steer, x, slope, increments))
    # Differences from the central value keep float32 rounding out of the sums.
    centre, values = values[:, :1], values - values[:, :1]
    curvature = (values[:, 1:2] + values[:, 2:3]) / 6
    squares = along**2 - sloped
    estimates = values[:, probes : probes + samples] - curvature * squares
    if equation.sources:
        means = jax.vmap(lambda steer, x: control_mean(equation.given(steer), t, h, x))(steer, x)
        gain = (
            values[:, -samples:]
            - values[:, probes : probes + samples]
            - jnp.sum(jumped.control * slope[:, None], axis=2)
        )
        if derivable:  # with clocks side by side, every outcome depends on the jumps
            gain += (gain + stepper.parallel_clocks * estimates) * unit_slope(jumped.score)
        estimates += jumped.odds * gain + jnp.sum(means * slope, axis=1, keepdims=True)
    halves, inside = centre + estimates.reshape(rows, 2, count).mean(axis=2), stepper.inside(equation.after(t), x)

    def estimated_z() -> Samples:
        unexplained = (estimates / jnp.sqrt(h) - speed * along).reshape(rows, 2, count) / count
        z = exposure[:, None] + jnp.einsum("rhc,rhcd->rhd", unexplained, normals.reshape(rows, 2, count, d))
        return jnp.where(inside[:, None, None], z, 0)

    z = jax.lax.cond(with_z, estimated_z, lambda: jnp.zeros((rows, 2, d))) if equation.reads_z else None
    return Expected(jnp.where(inside[:, None], halves, 0), jnp.where(inside, implicit, 0), z)
