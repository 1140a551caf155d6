"""The motion between jumps over one substep: Euler's step, or a splitting of weak order 2."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.shapes import Point, Scalar, Vector
from ...tracing.barrier import barrier
from ...tracing.precision import in_precision
from ..numerics import LEAST_DIVISOR, finite_or_zero
from .dynamics import Dynamics

# Runge and Kutta's later stages: how far each looks ahead along the last one's slope, and its weight.
STAGES = np.array([[1 / 2, 1 / 3], [1 / 2, 1 / 3], [1, 1 / 6]])
STABLE_REACH = 2  # e-foldings of the drift in one flow; four stages are stable up to 2.8


class Motion(NamedTuple):
    """What a step of second order has to follow."""

    varying_drift: bool
    stiff: bool
    varying_noise: bool
    scale: Any  # of the stepped coordinates


def euler(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, increment: Point) -> Point:
    noise = dynamics.equation.sigma.apply(t + h / 2, x, increment) / dynamics.unit(x)
    return dynamics.moved(x, h * dynamics.drift(t + h / 2, x) + noise)


def _stable_length(dynamics: Dynamics, scale: Point, t: Scalar, h: Scalar, x: Point, slope: Point) -> Scalar:
    """h or, at a far state where the drift is too stiff for that, as much as is stable. It is smooth in x."""
    acceleration = jax.jvp(lambda x: dynamics.drift(t, x), (x,), (slope * dynamics.unit(x),))[1]
    direction = slope / scale / (jnp.abs(slope / scale).max() + LEAST_DIVISOR)
    size = direction @ (slope / scale)
    rate = finite_or_zero(direction @ (acceleration / scale) / jnp.where(size > LEAST_DIVISOR, size, 1))
    excess = jnp.clip(h * rate / STABLE_REACH, -1e4, 0)
    return h * jax.lax.rsqrt(jnp.sqrt(jnp.sqrt(1 + excess**8)))


def flow(dynamics: Dynamics, scale: Point, t: Scalar, h: Scalar, x: Point) -> Point:
    """Where the drift of time t alone takes x in the time h."""
    first = barrier(dynamics.drift(t, x))
    h = barrier(_stable_length(dynamics, in_precision(scale), t, h, x, first))

    def stage(carry: tuple[Point, Point], entry: Vector) -> tuple[tuple[Point, Point], None]:
        (slope, total), (ahead, weight) = carry, entry
        slope = barrier(dynamics.drift(t, barrier(dynamics.moved(x, ahead * h * slope))))
        return (slope, total + weight * slope), None

    (_, slope), _ = jax.lax.scan(stage, (first, first / 6), in_precision(STAGES))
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


def second_order(
    dynamics: Dynamics, motion: Motion, t: Scalar, h: Scalar, x: Point, increment: Point, signs: Point | None
) -> Point:
    """Heun's step or, for a stiff drift, Strang's: half of its flow, the noise, and the other half.

    Time stands at the middle.
    """
    middle = t + h / 2

    def noise(x: Point) -> Point:
        if signs is None:
            return dynamics.equation.sigma.apply(middle, x, increment) / dynamics.unit(x)
        return _varying_noise(dynamics, middle, h, x, increment, signs)

    if motion.stiff:
        x = barrier(flow(dynamics, motion.scale, middle, h / 2, x))
        return flow(dynamics, motion.scale, middle, h / 2, barrier(dynamics.moved(x, noise(x))))
    drift = h * dynamics.drift(middle, x)
    change = drift + noise(dynamics.moved(x, drift / 2))
    if motion.varying_drift:
        change = barrier(change)
        late = h * dynamics.drift(middle, barrier(dynamics.moved(x, change)))
        change += finite_or_zero(late - drift) / 2  # past a wall, the drift need not be defined
    return dynamics.moved(x, change)
