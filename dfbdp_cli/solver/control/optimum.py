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
SHORTER = 4  # the ratio of the two shares of Newton's step that are tried at once
LEAST_SHARE = 4.0**-4
MOST_ITERATIONS = 16  # a quadratic takes one, and a smooth peak about four
SWEEPS = 6  # over the coordinates, which solve each quadratic model within the bounds
WEAK_COUPLING = 0.01  # of the curvature: the next iteration mends what ignoring it leaves
GROWTH = 4  # times a control's size: how far one without a bound goes where the function is not concave
SETTLED, ROUNDINGS = 1e-6, 8  # the gain still in sight, as a share of all so far, and in roundings of the value


class Optimum(NamedTuple):
    point: Vector
    value: Scalar
    gain: Scalar  # that is still in sight
    iterations: Array
    unbounded: Array  # whether it was still running away


class _Ascent(NamedTuple):
    found: Optimum
    share: Scalar  # of Newton's step; it shrinks while no step helps


def _best_moves(rise: Array, second: Array, down: Array, up: Array, reach: Array, across: Array | float) -> Array:
    """For each parabola, the highest point between its bounds. Only if `across` may that lie past a valley."""
    low, high = jnp.where(jnp.isfinite(down), down, -reach), jnp.where(jnp.isfinite(up), up, reach)
    at_low, at_high = (rise * end + across * second * end**2 / 2 for end in (low, high))
    at_an_end = jnp.where(jnp.maximum(at_low, at_high) > 0, jnp.where(at_high > at_low, high, low), 0)
    return jnp.where(second < 0, (-rise / jnp.where(second < 0, second, -1)).clip(down, up), at_an_end)


def _model_step(slope: Vector, curvature: Matrix, down: Vector, up: Vector, reach: Vector, across: Array) -> Vector:
    """The maximum of the quadratic model: in all coordinates at once or, if they are coupled, one after another."""
    size, diagonal = len(slope), jnp.diag(curvature)
    apart = _best_moves(slope, diagonal, down, up, reach, across)
    if size == 1:
        return apart

    def improve(turn: Array, step: Vector) -> Vector:
        j = turn % size
        rise = slope[j] + curvature[j] @ step - diagonal[j] * step[j]
        return jnp.where(jnp.arange(size) == j, _best_moves(rise, diagonal[j], down[j], up[j], reach[j], across), step)

    coupled = jnp.any(jnp.abs(curvature).sum(axis=1) > (1 + WEAK_COUPLING) * jnp.abs(diagonal))
    return jax.lax.fori_loop(0, coupled * SWEEPS * size, improve, jnp.where(coupled, 0, apart))


def maximum(function: Callable[[Array], Array], low: Vector, high: Vector, usual: Vector, scan: bool = True) -> Optimum:
    """Among equal values, `usual` wins. A `scan` between the bounds is of no use unless some control has two."""

    def best_of(points: Matrix) -> tuple[Vector, Scalar]:
        values = jnp.nan_to_num(jax.vmap(function)(points), nan=-jnp.inf)
        return points[values.argmax()], values.max()

    bounded, starts = jnp.isfinite(high - low), usual[None]
    if scan:
        between = finite_or_zero(low[None] + STARTS[:, None] * (high - low)[None])
        starts = jnp.concatenate([starts, jnp.where(bounded[None], between, starts)])
    start, first = best_of(starts)

    def is_gaining(found: Optimum) -> Array:
        least = SETTLED * (found.value - first) + ROUNDINGS * jnp.finfo(working_dtype()).eps * jnp.abs(found.value)
        return (found.iterations == 0) | (found.gain > least)

    def goes_on(search: _Ascent) -> Array:
        return is_gaining(search.found) & (search.found.iterations < MOST_ITERATIONS)

    def iterate(search: _Ascent) -> _Ascent:
        found, share = search
        point, reach = found.point, GROWTH * jnp.abs(found.point) + 1
        slope, second = jax.linearize(jax.grad(function), point)
        curvature = finite_or_zero(jax.vmap(second)(jnp.eye(len(point))))
        model = partial(_model_step, finite_or_zero(slope), curvature, low - point, high - point, reach)
        across, uphill = jax.vmap(model)(jnp.array([1.0, 0.0]))
        steps = jnp.stack([across, share * uphill, share / SHORTER * uphill])
        better, value = best_of((point[None] + steps).clip(low[None], high[None]))
        helps, far = value > found.value, jnp.any(~bounded & (jnp.abs(better) > 2 * jnp.abs(point)))
        point, share = jnp.where(helps, better, point), jnp.where(helps, 1, share / SHORTER**2)
        # The slope there tells what is left to gain, at far less cost than another iteration.
        slope, diagonal = finite_or_zero(jax.grad(function)(point)), jnp.diag(curvature)
        moves = share * _best_moves(slope, diagonal, low - point, high - point, reach, 0.0)
        gain = jnp.where(share < LEAST_SHARE, 0, moves @ (slope + jnp.minimum(diagonal, 0) * moves / 2))
        return _Ascent(Optimum(point, jnp.maximum(value, found.value), gain, found.iterations + 1, helps & far), share)

    search = _Ascent(Optimum(start, first, jnp.zeros(()), jnp.int32(0), jnp.array(False)), jnp.ones(()))
    found = jax.lax.while_loop(goes_on, iterate, search).found
    overflowed = found.value >= jnp.finfo(working_dtype()).max / 2
    return found._replace(unbounded=(found.unbounded & is_gaining(found)) | overflowed)
