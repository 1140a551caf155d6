"""Least-squares fits of a small network, written to run inside a compiled function."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.scipy.linalg import cho_factor, cho_solve

from ...equation.shapes import Matrix, Scalar
from ...tracing.precision import working_dtype
from ..approximation.network import Weights
from ..numerics import TINY

Residual = Callable[[Weights, Any], Array]  # of one sample
START_DAMPING = 1e-3  # Marquardt's usual start
EASING, STIFFENING = 0.25, 5  # of the damping after a step that helps, and one that does not; unequal, so no cycle
MOST_TRIES = 6  # these span four orders of magnitude of the damping
LINEAR_SLACK = 1.05  # a linear step may raise the misfit this much, which is within its rounding
ROUNDING_MISFIT = 1e-12  # the mean square that float32 leaves of a perfect fit
WHOLE_PRODUCT_ROWS = 200  # for fewer, the blocks are too small for the saved half to pay
CHANCE_GAIN = 2  # times the mean gain from fitting noise, which it seldom passes
LOSS_WINDOW = 20  # iterations over which Adam's noisy loss is averaged for the record


def _least_damping(dtype: Any) -> float:
    # Below this, normal equations in float32 are mostly rounding.
    return 1e-9 if dtype == jnp.float64 else 1e-6


def _damped_step(gram: Matrix, right: Array, damping: Scalar, helps: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Solve the normal equations, raising the damping until the step helps: the step (or zero) and the next damping.

    Even a linear fit needs the test, since rounding can leave the matrix indefinite or nearly singular.
    """
    is_wide, dtype = gram.dtype == jnp.float64, working_dtype()

    def attempt(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        tries, damping, _, _ = carry
        with jax.enable_x64(is_wide):
            diagonal = jnp.diag(gram)
            sizes = jnp.diag(diagonal + jnp.sqrt(diagonal).mean() ** 2 + 1e-20)
            step = cho_solve(cho_factor(gram + damping * sizes), right).astype(dtype)
        better = helps(step)
        return tries + 1, damping * jnp.where(better, EASING, STIFFENING), better, jnp.where(better, step, 0)

    start = jnp.int32(0), damping.clip(_least_damping(gram.dtype), 1.0), jnp.array(False), jnp.zeros(right.shape)
    _, damping, _, step = jax.lax.while_loop(lambda carry: (carry[0] < MOST_TRIES) & ~carry[2], attempt, start)
    return step, damping


def _gram(rows: Matrix) -> Matrix:
    """rows @ rows.T, with each off-diagonal block computed once."""
    if len(rows) <= WHOLE_PRODUCT_ROWS:
        return rows @ rows.T
    top, bottom = rows[: len(rows) // 2], rows[len(rows) // 2 :]
    corner = top @ bottom.T
    return jnp.block([[_gram(top), corner], [corner.T, _gram(bottom)]])


def _normal_equations(slopes: list[Array], residuals: Matrix, wide: bool) -> tuple[Matrix, Matrix]:
    """J Jᵀ and J rᵀ for rows of samples, in float64 if `wide`.

    As one product of a stored matrix it is faster, and its rounding does not depend on the number of threads.
    """
    # Behind a barrier, the parts are copied whole.
    rows, outputs = jnp.concatenate(jax.lax.optimization_barrier([*slopes, residuals])), len(residuals)
    with jax.enable_x64(wide or rows.dtype == jnp.float64):
        gram = _gram(jax.lax.optimization_barrier(rows.astype(float)))
        return gram[:-outputs, :-outputs], gram[:-outputs, -outputs:]


def _helps(basis: Matrix, residuals: Matrix, step: Matrix) -> Array:
    allowed = LINEAR_SLACK * jnp.sum(residuals**2, axis=1) + ROUNDING_MISFIT * residuals.shape[1]
    return jnp.all(jnp.sum((residuals - step.T @ basis) ** 2, axis=1) <= allowed)


def linear_step(
    basis: Matrix,
    outputs: Matrix,
    targets: Matrix,
    damping: Scalar,
    wide: bool = False,
    hidden: int = 0,
    noise: Scalar | None = None,
) -> Matrix:
    """The change of the output weights that best fits the targets [outputs, samples].

    The first `hidden` functions get only what the others leave, since their imitation of those would ripple.
    What the data do not determine stays as it is. Given the variance of the targets' `noise`, so does the part of the
    hidden functions, as far as that explains their gain (James and Stein).
    """
    residuals = targets - outputs @ basis
    gram, right = _normal_equations([basis], residuals, wide)
    first = jnp.zeros(right.shape)
    if hidden:
        with jax.enable_x64(gram.dtype == jnp.float64):
            corner = gram[hidden:, hidden:], right[hidden:]
        first = _damped_step(*corner, jnp.zeros(()), partial(_helps, basis[hidden:], residuals))[0]
        first = jnp.pad(first, ((hidden, 0), (0, 0)))
        residuals -= first.T @ basis
        with jax.enable_x64(gram.dtype == jnp.float64):
            right = basis.astype(gram.dtype) @ residuals.T.astype(gram.dtype)  # a difference would be mostly rounding
    second = _damped_step(gram, right, damping, partial(_helps, basis, residuals))[0]
    if noise is not None:
        gain = jnp.sum((second[:, 0] @ basis) ** 2)
        second *= jnp.maximum(1 - CHANCE_GAIN * hidden * noise / (gain + TINY), 0)
    return (first + second).T


def marquardt_step(
    residual: Residual, weights: Weights, data: Any, damping: Scalar, wide: bool = False
) -> tuple[Weights, Array]:
    """One Levenberg–Marquardt iteration."""
    flat, unflatten = ravel_pytree(weights)
    residuals, slopes = jax.vmap(jax.value_and_grad(residual), (None, 0), -1)(weights, data)
    jacobian = [leaf.reshape(-1, len(residuals)) for leaf in jax.tree.leaves(slopes)]
    (gram, descent), loss = _normal_equations(jacobian, residuals[None], wide), jnp.sum(residuals**2)

    def helps(step: Matrix) -> Array:
        return jnp.sum(jax.vmap(residual, (None, 0))(unflatten(flat - step[:, 0]), data) ** 2) < loss

    step, damping = _damped_step(gram, descent, damping, helps)
    return unflatten(flat - step[:, 0]), damping


def adam_steps(
    loss: Callable[[Any, Array], Array], weights: Any, iterations: Array, rate: Callable[[Any], Array]
) -> tuple[Any, Array]:
    """Adam with gradients clipped to ±1 on loss(weights, iteration): the weights, and the last losses' average."""
    import optax

    optimiser = optax.chain(optax.clip(1.0), optax.adam(rate))

    def step(iteration: Array, carry: tuple[Any, Any, Array]) -> tuple[Any, Any, Array]:
        weights, state, average = carry
        value, slopes = jax.value_and_grad(loss)(weights, iteration)
        updates, state = optimiser.update(slopes, state)
        average += (value - average) / jnp.minimum(iteration + 1, LOSS_WINDOW)
        return optax.apply_updates(weights, updates), state, average

    weights, _, average = jax.lax.fori_loop(0, iterations, step, (weights, optimiser.init(weights), jnp.zeros(())))
    return weights, average
