"""E[U(t + h, X_{t+h}) | X_t = x] for a trained U, by an unbiased rule with very little noise."""

import jax
import jax.numpy as jnp
from jax import Array

from ..equation.normal import normal_quantile
from . import noise
from .model import Model
from .network import Weights
from .noise import Key


def expectation(
    model: Model, samples: int, key: Key, following: Weights, t: Array, h: Array, explicit: Array, x: Array
) -> Array:
    """[rows, 2]: two independent estimates of E[U + explicit · f] at the next time, for states x [rows, d].

    Each has mirrored, stratified increments, and weighs the outcomes with and without a jump by their chances.
    The residual's martingale terms become control variates, with the slope and curvature of the next step's U.
    """
    stepper, equation, (rows, d) = model.stepper, model.equation, x.shape
    count = samples // 2

    def worth(x: Array) -> Array:
        if equation.obstacle:
            return model.value(following, t + h, x) + explicit * model.fitted_driver(following, t + h, x)
        return model.continuation(model.with_driver(following, explicit), t + h, x)

    slope = jax.vmap(lambda x: model.gradient(worth, x))(x) if d > 1 or equation.measure else jnp.ones_like(x)
    slope = jnp.where(jnp.isfinite(slope), slope, 0)
    normals = normal_quantile(noise.stratified(key, 2 * rows, count, d, mirrored=True)).reshape(rows, samples, d)
    steepest = jax.vmap(lambda x, v: equation.sigma.transposed(t + h / 2, x, v))(x, slope)
    steepest /= jnp.linalg.norm(steepest, axis=1, keepdims=True) + 1e-30
    probes = jnp.array([0, 3**0.5, -(3**0.5)])[None, :, None] * steepest[:, None]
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
