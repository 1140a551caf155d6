"""Walls that keep the state inside, by a push along their normals."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.kernels import compiled, each_row
from ..tracing.precision import FAR, in_precision, outside_any_trace
from ..tracing.xla_options import Use
from .coefficients import Coefficient
from .diffusion import Diffusion
from .shapes import Matrix, Point, Scalar, Vector

MOST_ITERATIONS = 64  # a ball or a box takes one, and a corner of 30° about this many
ROUNDINGS = 4  # of x, by which a push overshoots, so that a root of the condition is defined where it ends
SETTLED = 1e-5  # of the whole push: the last iteration's move
MOST_BEND = 0.24  # of a level, left after Newton's step. At a quarter, a parabola would no longer reach the wall
PROBES = 32  # states at which to see what a condition depends on


class Planes(NamedTuple):
    """The walls as they look from one point."""

    distances: Vector  # negative outside
    normals: Matrix  # of length 1, inward

    def moved(self, pushes: Vector) -> Point:
        return pushes @ self.normals

    def company(self, touched: Vector) -> Vector:
        """For each wall, how many of the touched ones lean the same way."""
        return jnp.abs(self.normals @ self.normals.T) @ touched

    def cosines(self, other: "Planes") -> Vector:
        return jnp.sum(self.normals * other.normals, axis=1)

    def variances(self, sigma: Diffusion, t: Scalar, x: Point) -> Vector:
        return jnp.sum(jax.vmap(partial(sigma.transposed, t, x))(self.normals) ** 2, axis=1)


class Faces(NamedTuple):
    """The same for walls that each lie across one axis, at a cost that does not grow with the cube of their number."""

    distances: Vector
    signs: Vector
    axes: Matrix  # constant rows of the identity

    @property
    def normals(self) -> Matrix:
        return self.signs[:, None] * self.axes

    def moved(self, pushes: Vector) -> Point:
        return (pushes * self.signs) @ self.axes

    def company(self, touched: Vector) -> Vector:
        return self.axes @ (touched @ self.axes)

    def cosines(self, other: "Faces") -> Vector:
        return self.signs * other.signs

    def variances(self, sigma: Diffusion, t: Scalar, x: Point) -> Vector:
        return self.axes @ sigma.variances(t, x)


class Pushed(NamedTuple):
    state: Point
    paid: Scalar


class _Search(NamedTuple):
    point: Point
    pushes: Vector  # of each wall
    move: Scalar  # the last one's size
    iterations: Array


def _slopes(conditions: Coefficient, t: Scalar, x: Point) -> Matrix:
    return jax.jacrev(partial(conditions, t))(x)


def axes_of(conditions: Coefficient, x0: np.ndarray, horizon: float) -> np.ndarray | None:
    """The one coordinate on which each condition depends, near x0 and far from it, if each has one."""
    rng, size = np.random.default_rng(0), np.where(x0 == 0, 1, np.abs(x0))
    states = x0 + size * rng.normal(size=(PROBES, len(x0))) * np.logspace(-3, 3, PROBES)[:, None]
    with outside_any_trace():
        slopes = compiled(each_row(partial(_slopes, conditions)), Use.ONCE)(horizon * rng.random(PROBES), states)
    felt = np.nan_to_num(np.asarray(slopes)).any(axis=0)
    return felt.argmax(axis=1) if (felt.sum(axis=1) == 1).all() else None


class Reflection(NamedTuple):
    conditions: Coefficient
    flux: Coefficient
    axes: np.ndarray | None

    def planes(self, t: Scalar, x: Point) -> Any:
        if self.axes is not None:
            levels, slopes = jax.jvp(partial(self.conditions, t), (x,), (jnp.ones_like(x),))
            slopes = jnp.nan_to_num(slopes, posinf=0, neginf=0)
            distances = jnp.where(slopes != 0, levels / jnp.where(slopes != 0, jnp.abs(slopes), 1), FAR)
            return Faces(distances.clip(-FAR, FAR), jnp.sign(slopes), in_precision(np.eye(len(x))[self.axes]))
        slopes = jnp.nan_to_num(_slopes(self.conditions, t, x), posinf=0, neginf=0)
        squares = jnp.sum(slopes**2, axis=1)
        inverse = jnp.where(squares > 0, jax.lax.rsqrt(jnp.where(squares > 0, squares, 1)), 0)
        levels, normals = self.conditions(t, x), slopes * inverse[:, None]
        distances = levels * inverse * self._bending(t, x[None] - (levels * inverse)[:, None] * normals, levels)
        return Planes(jnp.where(squares > 0, distances, FAR).clip(-FAR, FAR), normals)

    def _bending(self, t: Scalar, feet: Matrix, levels: Vector) -> Vector:
        """Each distance over Newton's step, which ends at the `feet`, if the level is a parabola along the normal.

        So a ball is the same wall whether it is written with its radius or with the square.
        """

        def left_at(feet: Matrix) -> Vector:
            return jnp.diagonal(jax.vmap(partial(self.conditions, t))(feet))

        plain = jnp.nan_to_num(jax.lax.stop_gradient(left_at(feet) / levels), nan=1)
        is_mild = jnp.abs(plain) < MOST_BEND  # or else the foot may lie where the level has no derivative
        left = left_at(jnp.where(is_mild[:, None], feet, jax.lax.stop_gradient(feet)))
        share = jnp.where(is_mild, left, MOST_BEND * jnp.sign(plain)) / jnp.where(is_mild, levels, 1)
        return 2 / (1 + jnp.sqrt(1 - 4 * share))

    def _pushed(self, planes: Planes | Faces, so_far: Vector) -> Vector:
        """Each wall's further push. Walls that lean on each other share it, or they would overshoot."""
        touched = (planes.distances < 0) | (so_far > 0)
        company = planes.company(touched.astype(so_far.dtype))
        return jnp.maximum(-planes.distances / jnp.maximum(company, 1), -so_far)

    def _nearer(self, t: Scalar, x: Point, search: _Search) -> _Search:
        """Newton's step along the walls, towards where their normals point back at x, and then one onto them."""
        point, pushes, _, iterations = search
        pull, bend = jax.linearize(lambda point: self.planes(t, point).moved(pushes), point)
        along = x + pull - point
        square = along @ along
        along *= jnp.where(square > 0, square / jnp.maximum(square - along @ bend(along), square / 2), 0)
        planes = self.planes(t, point + along)
        further = self._pushed(planes, pushes)
        move = along + planes.moved(further)
        return _Search(point + move, pushes + further, jnp.abs(move).max(), iterations + 1)

    def nearest(self, t: Scalar, x: Point, is_close: bool = False) -> Pushed:
        """The nearest point inside. Its derivatives are those of the first iteration.

        If x `is_close` to the inside, a single wall needs no other.
        """
        outside = jnp.any(self.conditions(t, x) < 0)
        start = jnp.where(outside, x, jax.lax.stop_gradient(x))  # far inside, a normal may have no derivative
        planes = self.planes(t, start)
        pushes = self._pushed(planes, jnp.zeros_like(planes.distances))
        point = start + planes.moved(pushes)
        fixed_t, fixed_x, first = jax.lax.stop_gradient((t, x, (point, pushes)))
        rounding = ROUNDINGS * jnp.finfo(x.dtype).eps

        def goes_on(search: _Search) -> Array:
            least = SETTLED * search.pushes.max() + rounding * jnp.abs(search.point).max()
            return (search.move > least) & (search.iterations < MOST_ITERATIONS)

        begun = _Search(*first, jnp.where(outside, first[1].max(), 0), jnp.int32(0))
        found = begun
        if len(pushes) > 1 or not is_close:
            found = jax.lax.stop_gradient(jax.lax.while_loop(goes_on, partial(self._nearer, fixed_t, fixed_x), begun))
        point += found.point - first[0] + rounding * jnp.abs(found.point) * jnp.sign(found.point - fixed_x)
        pushes += found.pushes - first[1]
        return Pushed(jnp.where(outside, point, x), self.pay(t, point, jnp.where(outside, pushes, 0)))

    def pay(self, t: Scalar, x: Point, pushes: Vector) -> Scalar:
        """The flux need only be defined on the walls."""
        touches = jnp.any(pushes > 0)
        flux = self.flux(t, jnp.where(touches, x, jax.lax.stop_gradient(x)))
        return jnp.where(pushes > 0, flux, 0) @ pushes
