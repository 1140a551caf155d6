"""Where u meets an obstacle only at a jump or a kink of it, which paths cross between two steps.

u has a kink there too. It is then the plain continuation plus that kink's size times the step's mean local time on the
edge, and its value on the edge fixes that size. This raises the order of the grid's error from ½ to 1.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr

from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar, Vector
from ...tracing.barrier import barrier
from ..numerics import LEAST_DIVISOR, finite_or_zero, length

OUT_OF_REACH = 4.5  # deviations of a step
MOST_TURN = 0.5  # of the noise or the drift within a deviation; no term of first order describes more
BESIDE = 0.05  # the same, from where each side's level is continued to the edge


class Edge(NamedTuple):
    """As it looks from one state."""

    state: Point  # on it
    normal: Point  # the slope of the distance from it, in deviations of the step
    distance: Scalar  # infinite if it is out of reach, or neither a jump nor a concave kink: u never meets any other
    level: Scalar  # the higher of its two sides


def _local_time(distance: Scalar) -> Scalar:
    """Brownian motion's mean one over unit time, relative to that from a distance of 0."""
    return jnp.exp(-(distance**2) / 2) - np.sqrt(2 * np.pi) * jnp.abs(distance) * ndtr(-jnp.abs(distance))


def _edge(
    equation: Equation, level: Function, gaps: Function, t: Scalar, x: Point, root: Scalar, chosen: Vector
) -> Edge:
    still = jax.lax.stop_gradient(x)
    gap, slope = jax.value_and_grad(lambda x: finite_or_zero(gaps(x)) @ chosen)(still)
    exposure = root * equation.sigma.transposed(t, still, finite_or_zero(slope))
    deviation = jnp.linalg.norm(exposure)
    is_near = (jnp.abs(gap) < OUT_OF_REACH * deviation) & (deviation > LEAST_DIVISOR)
    unit = jnp.where(is_near, 1 / (deviation + LEAST_DIVISOR), 0)
    unit, across = barrier((unit, root * equation.sigma.apply(t, still, unit * exposure)))

    def distance(x: Point) -> Scalar:
        return unit * finite_or_zero(gaps(x)) @ chosen

    ahead = distance(x)
    ahead += distance(x - ahead * across)  # Newton's second step, for a curved edge
    ahead, state = barrier((ahead, x - ahead * across))
    beside, rises = jax.vmap(lambda step: jax.jvp(level, (state + step,), (step,)))(
        BESIDE * jnp.stack([across, -across])
    )
    highest = jnp.nanmax(beside - rises)
    counts = is_near & (highest > beside.mean())
    return Edge(state, unit * finite_or_zero(slope), jnp.where(counts, jnp.abs(ahead), jnp.inf), highest)


def share_of(
    equation: Equation, gaps: Function, t: Scalar, x: Point, root: Scalar, chosen: Vector, edge: Edge
) -> Scalar:
    """The step's mean local time on the edge, over that from the edge itself.

    It is of first order in `root`: in the coordinate whose noise is constant, and with that one's drift (Girsanov).
    """
    state, sigma, counts = jax.lax.stop_gradient(edge.state), equation.sigma, jnp.isfinite(edge.distance)

    def slope(x: Point) -> Point:
        return finite_or_zero(jax.grad(lambda x: finite_or_zero(gaps(x)) @ chosen)(x))

    def speed(x: Point) -> Scalar:
        return length(sigma.transposed(t, x, slope(x)))

    def bend(w: Point) -> Scalar:
        column = sigma.apply(t, state, w)
        return column @ jax.jvp(slope, (state,), (column,))[1]

    usual = speed(state) + LEAST_DIVISOR
    growth = jax.jvp(speed, (state,), (sigma.apply(t, state, sigma.transposed(t, state, slope(state))) / usual,))[1]
    drift = slope(state) @ (equation.drift(t, state) - equation.sources.compensator(t, state))
    drift += (jax.vmap(bend)(jnp.eye(len(x))).sum() - growth) / 2
    growth, drift = (finite_or_zero(root * each / usual).clip(-MOST_TURN, MOST_TURN) for each in (growth, drift))
    ahead = finite_or_zero(gaps(x)) @ chosen / (root * usual + LEAST_DIVISOR)
    ahead = jnp.where(counts, ahead, 0).clip(-OUT_OF_REACH, OUT_OF_REACH)
    ahead *= jnp.exp(-growth * ahead / 2)
    return jnp.where(counts, _local_time(ahead) * jnp.exp(-drift * ahead), 0)


def edges_of(equation: Equation, level: Function, gaps: Function, t: Scalar, x: Point, root: Scalar) -> Edge:
    """Stacked. The `gaps` change their signs on them. `root` is the square root of the step."""
    return jax.vmap(partial(_edge, equation, level, gaps, t, x, root))(jnp.eye(len(gaps(x))))


class Pinned(NamedTuple):
    """What the nearest edge that holds u does to a network's continuation."""

    change: Any
    share: Any  # 0 if there is none
    state: Any
    normal: Any

    def uncrossed(self, x: Point, end: Point) -> Scalar:
        """The chance that a Brownian bridge from x has not been stopped there."""
        product = (self.normal @ (x - self.state)) * (self.normal @ (end - self.state))
        return jnp.where(self.share > 0, -jnp.expm1(-2 * jnp.maximum(product, 0)), 1)
