"""By a wall, the small jumps of a law of infinite activity are a diffusion (Asmussen and Rosiński).

Merged into a few larger ones, they would carry a path out of the domain and back unseen.
"""

from functools import partial

import jax
import jax.numpy as jnp

from ...equation.jumps.source import Source
from ...equation.shapes import Matrix, Point, Scalar, Vector
from ..numerics import finite_or_zero
from .dynamics import Dynamics


def grainy(dynamics: Dynamics) -> list[Source]:
    return [source for source in dynamics.sources if source.large]


def _move(source: Source, t: Scalar, x: Point, increment: Vector) -> Point:
    assert source.large
    return source.jump(t, x, source.large.small_marks(increment))


def grain_move(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, normals: Matrix) -> Point:
    """Over a substep, from a row of normal numbers for each source. Marks of the same variance give the compensator."""
    move = jnp.zeros_like(x)
    for source, own in zip(grainy(dynamics), normals, strict=True):
        drawn, rising, falling = (_move(source, t, x, jnp.sqrt(h) * w) for w in (own, jnp.sign(own), -jnp.sign(own)))
        move += drawn - (rising + falling) / 2
    return move


def grain_covariance(dynamics: Dynamics, t: Scalar, x: Point, slope: Point) -> Point:
    """In unit time, of the state with a function that has this slope."""
    total = jnp.zeros_like(x)
    for source in grainy(dynamics):
        _, moved = jax.linearize(partial(_move, source, t, x), jnp.zeros_like(x))
        total += finite_or_zero(moved(*jax.linear_transpose(moved, x)(slope)))
    return total
