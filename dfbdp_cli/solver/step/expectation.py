"""E[U(t + h, X_{t+h}) | X_t = x] for a trained U, by an unbiased rule with very little noise."""

import jax
import jax.numpy as jnp

from ...equation.normal import normal_quantile
from ...equation.shapes import Halves, Key, Point, Scalar, States
from ..approximation.network import Weights
from ..forward import noise
from ..numerics import TINY, finite_or_zero
from .values import Values

PROBES = (0, 3**0.5, -(3**0.5))  # Gauss and Hermite's three nodes, which give the curvature along a direction


def expectation(
    at: Values, samples: int, key: Key, following: Weights, t: Scalar, h: Scalar, explicit: Scalar, x: States
) -> Halves:
    """Two independent estimates of E[U + explicit · f] at the next time.

    Each has mirrored, stratified increments, and weighs the outcomes with and without a jump by their chances.
    The residual's martingale terms become control variates, with the slope and curvature of the next step's U.
    """
    model, stepper, equation, (rows, d) = at.model, at.model.stepper, at.model.equation, x.shape
    count = samples // 2

    def worth(x: Point) -> Scalar:
        return at.u_and_driver(following, t + h, x, explicit)

    slope = jax.vmap(lambda x: model.gradient(worth, x))(x) if d > 1 or equation.measure else jnp.ones_like(x)
    slope = finite_or_zero(slope)
    normals = normal_quantile(noise.stratified(key, 2 * rows, count, d, mirrored=True)).reshape(rows, samples, d)
    steepest = jax.vmap(lambda x, v: equation.sigma.transposed(t + h / 2, x, v))(x, slope)
    steepest /= jnp.linalg.norm(steepest, axis=1, keepdims=True) + TINY
    probes = jnp.array(PROBES)[None, :, None] * steepest[:, None]
    states = stepper.diffuse(t, h, x, jnp.sqrt(h) * jnp.concatenate([probes, normals], axis=1))
    if equation.measure:
        starts = states[:, 3:].reshape(2 * rows, count, d)
        jumped = stepper.jump(key, t, h, jnp.repeat(x, 2, axis=0), starts, forced=True)
        landed = jumped.states.reshape(rows, samples, d)
        states = jnp.concatenate([states[:, : 3 if stepper.parallel_clocks else None], landed], axis=1)
    values = jax.vmap(worth)(states.reshape(-1, d)).reshape(rows, -1)
    # Differences from the central value keep float32 rounding out of the sums.
    centre, values = values[:, :1], values - values[:, :1]
    curvature = (values[:, 1:2] + values[:, 2:3]) / 6
    squares = jnp.sum(normals * steepest[:, None], axis=2) ** 2 - jnp.sum(steepest**2, axis=1, keepdims=True)
    estimates = values[:, 3 : 3 + samples] - curvature * squares
    if equation.measure:
        chance = stepper.jump_chance(h)
        linear = jnp.sum(jumped.total.reshape(rows, samples, d) * slope[:, None], axis=2)
        linear_mean = h * jnp.sum(jax.vmap(lambda x: equation.compensator(t + h / 2, x))(x) * slope, axis=1)
        estimates += chance * (values[:, -samples:] - values[:, 3 : 3 + samples] - linear) + linear_mean[:, None]
    return centre + estimates.reshape(rows, 2, count).mean(axis=2)
