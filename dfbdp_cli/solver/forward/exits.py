"""Leaving the domain within a step, which its two ends alone would show only to order √h."""

from typing import TYPE_CHECKING, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Point, Scalar
from ...tracing.precision import working_dtype
from ..numerics import TINY, finite_or_zero, length

if TYPE_CHECKING:
    from .stepper import Stepper

WALLS_AT_ONCE = 32  # each takes an evaluation of all the others, so this bounds the memory
MOST_BEND = 0.5  # a wall's model is trusted this far; from further away it is out of reach anyway
FLAT, FAR = 1e-6, 1e9  # a bend that is only rounding, and a distance whose square still fits in float32
NEWTON_STEPS = 2  # one reaches a flat wall, and the second leaves a curved one's miss far below the step's error
OVERSHOOT = 8  # roundings of x, so that a boundary value written with `where` sees the point as outside


class Exit(NamedTuple):
    chance: Array
    share: Array  # of the step that has passed by then
    time: Array
    state: Array


class Walls:
    """The domain's conditions as seen from the start of a step, each as a plane that a Brownian bridge may cross.

    Along its normal, a condition is modelled as an exponential. That is exact for a level under the log stepper.
    """

    def __init__(self, stepper: "Stepper", t: Scalar, h: Scalar, x: Point) -> None:
        equation, self._t, self._h, self._x = stepper.equation, t, h, x
        assert equation.domain
        self._domain, sigma, middle = equation.domain, equation.sigma, t + h / 2
        self._start, self._end = equation.after(t), equation.before(t + h)
        self._levels = self._domain(self._start, x)

        def wall(k: Array) -> tuple[Array, Array, Array]:
            def level(x: Point) -> Scalar:
                return self._domain(self._start, x) @ jax.nn.one_hot(k, len(self._levels))

            slope = finite_or_zero(jax.grad(level)(x))
            exposure = sigma.transposed(middle, x, slope)
            speed = length(exposure)
            # The likeliest way to raise the level by 1, or without diffusion the shortest.
            normal = sigma.apply(middle, x, exposure / (speed + TINY)) / (speed + TINY)
            normal = jnp.where(speed > 0, normal, slope / (slope @ slope + TINY))

            def along(distance: Scalar) -> Scalar:
                return level(stepper.moved(x, distance * normal / stepper.unit(x)))

            def rise(distance: Scalar) -> Scalar:
                return jax.jvp(along, (distance,), (jnp.ones(()),))[1]

            return speed, jax.jvp(rise, (jnp.zeros(()),), (jnp.ones(()),))[1], normal

        walls = jnp.arange(len(self._levels))
        self._normals: Array
        speed, curvature, self._normals = (
            jax.vmap(wall)(walls) if len(walls) <= WALLS_AT_ONCE else jax.lax.map(wall, walls, batch_size=WALLS_AT_ONCE)
        )
        bend = finite_or_zero(curvature * self._levels).clip(-MOST_BEND, MOST_BEND)
        self._curvature = bend / (1 - bend) / jnp.maximum(self._levels, TINY)
        self._reach = speed * (1 - bend) * jnp.sqrt(h) + TINY

    def _distances(self, levels: Array) -> Array:
        """In deviations of the step."""
        bend = jnp.maximum(self._curvature * levels, -MOST_BEND)
        flat = jnp.abs(bend) < FLAT
        return (levels * jnp.where(flat, 1, jnp.log1p(bend) / jnp.where(flat, 1, bend)) / self._reach).clip(-FAR, FAR)

    def exit(self, end: Point) -> Exit:
        """For a diffusion that would end the step there."""
        levels = self._domain(self._end, end)
        out = ~(levels > 0) | (self._levels <= 0)
        chances = jnp.where(out, 1, jnp.exp(-2 * self._distances(self._levels) * self._distances(levels)))
        shares = finite_or_zero(self._levels / (self._levels + jnp.abs(levels))).clip(0, 1)
        # Of the walls that are certainly crossed, the first.
        chosen = jax.nn.one_hot(jnp.argmax(chances + out * (1 - shares)), len(levels))
        share, normal = chosen @ shares, chosen @ self._normals
        time = jnp.clip(self._t + share * self._h, self._start, self._end)
        state = self._x + share * (end - self._x)
        for _ in range(NEWTON_STEPS):
            state -= finite_or_zero(chosen @ self._domain(time, state)) * normal
        state -= OVERSHOOT * jnp.finfo(working_dtype()).eps * (jnp.abs(state) + jnp.abs(self._x)) * jnp.sign(normal)
        return Exit(1 - jnp.prod(1 - chances), share, time, state)
