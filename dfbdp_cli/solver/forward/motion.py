"""The motion between jumps over one substep: Euler's step, or a splitting of weak order 2."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.shapes import Point, Scalar
from ...tracing.barrier import stored
from ...tracing.precision import in_precision
from ..numerics import TINY, finite_or_zero
from .dynamics import Dynamics

# By the number of stages: how far each looks ahead along the last one's slope, and its weight.
RUNGE_KUTTA = {2: ((0, 1 / 2), (0, 1)), 4: ((0, 1 / 2, 1 / 2, 1), (1 / 6, 1 / 3, 1 / 3, 1 / 6))}
STIFF_STAGES = 4
STABLE_REACH = 2  # e-foldings of the drift in one flow; four stages are stable up to 2.8


class Motion(NamedTuple):
    """What a step of second order has to follow."""

    stages: int  # of the drift's flow; 0 where the drift is the same everywhere
    varying_noise: bool
    scale: Any  # of the stepped coordinates


def euler(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, increment: Point) -> Point:
    noise = dynamics.equation.sigma.apply(t + h / 2, x, increment) / dynamics.unit(x)
    return dynamics.moved(x, h * dynamics.drift(t + h / 2, x) + noise)


def _stable_length(dynamics: Dynamics, scale: Point, t: Scalar, h: Scalar, x: Point) -> Scalar:
    """h or, at a far state where the drift is too stiff for that, as much as is stable. It is smooth in x."""
    slope = stored(dynamics.drift(t, x))
    bend = jax.jvp(lambda x: dynamics.drift(t, x), (x,), (slope * dynamics.unit(x),))[1]
    direction = slope / scale / (jnp.abs(slope / scale).max() + TINY**0.5)
    size = direction @ (slope / scale)
    rate = finite_or_zero(direction @ (bend / scale) / jnp.where(size > TINY**0.5, size, 1))
    excess = jnp.clip(h * rate / STABLE_REACH, -1e4, 0)
    return h * jax.lax.rsqrt(jnp.sqrt(jnp.sqrt(1 + excess**8)))


def flow(dynamics: Dynamics, motion: Motion, t: Scalar, h: Scalar, x: Point) -> Point:
    """Where the drift of time t alone takes x in the time h."""
    if not motion.stages:
        return dynamics.moved(x, h * dynamics.drift(t, x))
    if motion.stages == STIFF_STAGES:
        h = stored(_stable_length(dynamics, in_precision(motion.scale), t, h, x))

    def stage(carry: tuple[Point, Point], entry: Point) -> tuple[tuple[Point, Point], None]:
        (slope, total), (ahead, weight) = carry, entry
        slope = stored(dynamics.drift(t, stored(dynamics.moved(x, ahead * h * slope))))
        return (slope, total + weight * slope), None

    table = in_precision(np.array(RUNGE_KUTTA[motion.stages], float).T)
    (_, slope), _ = jax.lax.scan(stage, (jnp.zeros_like(x), jnp.zeros_like(x)), table)
    return dynamics.moved(x, h * slope)


def _varying_noise(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, increment: Point, signs: Point) -> Point:
    """The change under dX = σ(X) dW, to weak order 2: Milstein's terms, and σ averaged over the step's reach.

    The `signs` stand in for the path within the step, and so for its Lévy areas.
    """

    def noise(change: Point, w: Point) -> Point:
        there = dynamics.moved(x, change)
        return dynamics.equation.sigma.apply(t, there, w) / dynamics.unit(there)

    def response(change: Point, w: Point) -> Point:
        return finite_or_zero(jax.jvp(lambda change: noise(change, w), (here,), (change,))[1])

    here, other = jnp.zeros_like(x), jnp.sqrt(h) * signs
    move, other_move = noise(here, increment), noise(here, other)
    around = jax.vmap(noise, (0, None))(jnp.stack([other_move, -other_move]), increment).mean(axis=0)
    mean_response = h * jax.vmap(lambda axis: response(noise(here, axis), axis))(jnp.eye(len(x))).sum(axis=0)
    change = (move + jnp.where(jnp.isfinite(around), around, move) + response(move, increment) - mean_response) / 2
    if len(x) == 1:
        return change
    return change + (response(other_move, increment) - response(move, other)) / 8**0.5


def split(
    dynamics: Dynamics, motion: Motion, t: Scalar, h: Scalar, x: Point, increment: Point, signs: Point | None
) -> Point:
    """Strang's splitting: half of the drift's flow, the noise, and the other half. Time stands at the middle."""
    if not (motion.stages or motion.varying_noise):
        return euler(dynamics, t, h, x, increment)
    middle = t + h / 2
    x = stored(flow(dynamics, motion, middle, h / 2, x))
    if signs is None:
        change = dynamics.equation.sigma.apply(middle, x, increment) / dynamics.unit(x)
    else:
        change = _varying_noise(dynamics, middle, h, x, increment, signs)
    return flow(dynamics, motion, middle, h / 2, stored(dynamics.moved(x, change)))
