"""Walls that keep the state inside, by a push along their normals."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from .coefficients import Coefficient
from .shapes import Matrix, Point, Scalar, Vector

MOST_ITERATIONS = 64  # a ball or a box takes one, and a corner of 30° about this many
ROUNDINGS = 4  # of x, by which a push overshoots, so that a root of the condition is defined where it ends
SETTLED = 1e-5  # of the whole push: the last iteration's move
FAR = 1e9  # a distance whose square still fits in float32


class Planes(NamedTuple):
    """The walls as they look from one point."""

    distances: Vector  # negative outside
    normals: Matrix  # of length 1, inward


class Pushed(NamedTuple):
    state: Point
    paid: Scalar


class _Search(NamedTuple):
    point: Point
    pushes: Vector  # of each wall
    move: Scalar  # the last one's size
    iterations: Array


class Reflection(NamedTuple):
    conditions: Coefficient
    flux: Coefficient

    def planes(self, t: Scalar, x: Point) -> Planes:
        slopes = jnp.nan_to_num(jax.jacrev(partial(self.conditions, t))(x), posinf=0, neginf=0)
        squares = jnp.sum(slopes**2, axis=1)
        inverse = jnp.where(squares > 0, jax.lax.rsqrt(jnp.where(squares > 0, squares, 1)), 0)
        distances = jnp.where(squares > 0, self.conditions(t, x) * inverse, FAR)
        return Planes(distances.clip(-FAR, FAR), slopes * inverse[:, None])

    def _pushed(self, planes: Planes, so_far: Vector) -> Vector:
        """Each wall's further push. Walls that lean on each other share it, or they would overshoot."""
        touched = (planes.distances < 0) | (so_far > 0)
        company = jnp.abs(planes.normals @ planes.normals.T) @ touched.astype(so_far.dtype)
        return jnp.maximum(-planes.distances / jnp.maximum(company, 1), -so_far)

    def _nearer(self, t: Scalar, x: Point, search: _Search) -> _Search:
        """Newton's step along the walls, towards where their normals point back at x, and then one onto them."""
        point, pushes, _, iterations = search
        pull, bend = jax.linearize(lambda point: pushes @ self.planes(t, point).normals, point)
        along = x + pull - point
        square = along @ along
        along *= jnp.where(square > 0, square / jnp.maximum(square - along @ bend(along), square / 2), 0)
        planes = self.planes(t, point + along)
        further = self._pushed(planes, pushes)
        move = along + further @ planes.normals
        return _Search(point + move, pushes + further, jnp.abs(move).max(), iterations + 1)

    def nearest(self, t: Scalar, x: Point) -> Pushed:
        """The nearest point inside. Its derivatives are those of the first iteration."""
        outside = jnp.any(self.conditions(t, x) < 0)
        start = jnp.where(outside, x, jax.lax.stop_gradient(x))  # far inside, a normal may have no derivative
        planes = self.planes(t, start)
        pushes = self._pushed(planes, jnp.zeros_like(planes.distances))
        point = start + pushes @ planes.normals
        fixed_t, fixed_x, first = jax.lax.stop_gradient((t, x, (point, pushes)))
        rounding = ROUNDINGS * jnp.finfo(x.dtype).eps

        def goes_on(search: _Search) -> Array:
            least = SETTLED * search.pushes.max() + rounding * jnp.abs(search.point).max()
            return (search.move > least) & (search.iterations < MOST_ITERATIONS)

        begun = _Search(*first, jnp.where(outside, first[1].max(), 0), jnp.int32(0))
        found = jax.lax.stop_gradient(jax.lax.while_loop(goes_on, partial(self._nearer, fixed_t, fixed_x), begun))
        point += found.point - first[0] + rounding * jnp.abs(found.point) * jnp.sign(found.point - fixed_x)
        pushes += found.pushes - first[1]
        return Pushed(jnp.where(outside, point, x), self.pay(t, point, jnp.where(outside, pushes, 0)))

    def pay(self, t: Scalar, x: Point, pushes: Vector) -> Scalar:
        """The flux need only be defined on the walls."""
        touches = jnp.any(pushes > 0)
        flux = self.flux(t, jnp.where(touches, x, jax.lax.stop_gradient(x)))
        return jnp.where(pushes > 0, flux, 0) @ pushes
