"""The maximum of a function of a few numbers within bounds, by Newton's method. It need not be concave."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Matrix, Scalar, Vector
from ...tracing.precision import working_dtype
from ..numerics import finite_or_zero

# Of the way between the bounds, so that the search starts near the highest of several peaks.
STARTS = np.linspace(0, 1, 7)
STEP_SHARES = 4.0 ** -np.arange(5)  # of Newton's step; the best is taken
MOST_ITERATIONS = 14  # a smooth peak takes about five
SWEEPS = 6  # over the coordinates, which solve each quadratic model within the bounds
WEAK_COUPLING = 0.01  # of the curvature: the next iteration mends what one sweep then leaves
GROWTH = 4  # times a control's size: how far one without a bound goes where the function is not concave
SETTLED, ROUNDINGS = 1e-4, 8  # the last gain, as a share of all so far, and in roundings of the value


class Optimum(NamedTuple):
    point: Vector
    value: Scalar
    gain: Scalar  # of the last iteration
    iterations: Array
    unbounded: Array  # whether it was still running away


def _model_step(slope: Vector, curvature: Matrix, down: Vector, up: Vector, reach: Vector, across: Array) -> Vector:
    """The maximum of the quadratic model, one coordinate after another. Only if `across` may it lie past a valley."""

    def improve(j: Array, step: Vector) -> Vector:
        bend = curvature[j, j]
        rise = slope[j] + curvature[j] @ step - bend * step[j]
        ends = jnp.stack(
            [jnp.where(jnp.isfinite(end[j]), end[j], side * reach[j]) for side, end in ((-1, down), (1, up))]
        )
        gains = rise * ends + across * bend * ends**2 / 2
        at_an_end = jnp.where(gains.max() > 0, jnp.where(gains[1] > gains[0], ends[1], ends[0]), 0)
        inner = (-rise / jnp.where(bend < 0, bend, -1)).clip(down[j], up[j])
        return jnp.where(jnp.arange(len(step)) == j, jnp.where(bend < 0, inner, at_an_end), step)

    # Where no coordinate's optimum depends on another, one sweep is exact.
    coupling = jnp.abs(curvature * (1 - jnp.eye(len(slope)))).sum(axis=1)
    sweeps = jnp.where(jnp.all(coupling <= WEAK_COUPLING * jnp.abs(jnp.diag(curvature))), 1, SWEEPS)
    return jax.lax.fori_loop(
        0, sweeps, lambda _, step: jax.lax.fori_loop(0, len(step), improve, step), jnp.zeros_like(slope)
    )


def maximum(function: Callable[[Array], Array], low: Vector, high: Vector, usual: Vector) -> Optimum:
    """Among equal values, `usual` wins."""

    def best_of(points: Matrix) -> tuple[Vector, Scalar]:
        values = jnp.nan_to_num(jax.vmap(function)(points), nan=-jnp.inf)
        return points[values.argmax()], values.max()

    bounded = jnp.isfinite(high - low)
    spread = jnp.where(bounded[None], finite_or_zero(low[None] + STARTS[:, None] * (high - low)[None]), usual[None])
    start, first = best_of(jnp.concatenate([usual[None], spread]))

    def is_gaining(found: Optimum) -> Array:
        least = SETTLED * (found.value - first) + ROUNDINGS * jnp.finfo(working_dtype()).eps * jnp.abs(found.value)
        return (found.iterations == 0) | (found.gain > least)

    def iterate(found: Optimum) -> Optimum:
        point, reach = found.point, GROWTH * jnp.abs(found.point) + 1
        slope, bend = jax.linearize(jax.grad(function), point)
        curvature = finite_or_zero(jax.vmap(bend)(jnp.eye(len(point))))
        model = partial(_model_step, finite_or_zero(slope), curvature, low - point, high - point, reach)
        across, uphill = jax.vmap(model)(jnp.array([1.0, 0.0]))
        steps = jnp.concatenate([across[None], STEP_SHARES[:, None] * uphill[None]])
        better, value = best_of((point[None] + steps).clip(low[None], high[None]))
        far = jnp.any(~bounded & (jnp.abs(better) > 2 * jnp.abs(point)))
        gain = jnp.maximum(value - found.value, 0)
        return Optimum(
            jnp.where(value >= found.value, better, point), found.value + gain, gain, found.iterations + 1, far
        )

    found = Optimum(start, first, jnp.zeros(()), jnp.int32(0), jnp.array(False))
    found = jax.lax.while_loop(lambda found: is_gaining(found) & (found.iterations < MOST_ITERATIONS), iterate, found)
    overflowed = found.value >= jnp.finfo(working_dtype()).max / 2
    return found._replace(unbounded=(found.unbounded & is_gaining(found)) | overflowed)
