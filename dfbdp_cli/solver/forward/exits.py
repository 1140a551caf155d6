"""Leaving the domain within a step, which its two ends alone would show only to order √h."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Point, Scalar
from ...tracing.precision import FAR, working_dtype
from ..numerics import LEAST_DIVISOR, TINY, finite_or_zero, length
from .dynamics import Dynamics
from .grain import grain_covariance, grainy
from .terms import Stretch

WALLS_AT_ONCE = 32  # each takes an evaluation of all the others, so this bounds the memory
MOST_CURVATURE = 0.5  # a wall's model is trusted this far; from further away it is out of reach anyway
FLAT = 1e-6  # a curvature that is only rounding
LONGEST_SECANT = 2  # in Newton's steps; a longer one comes of a level that hardly changed, as by rounding
OVERSHOOT = 8  # roundings of x, so that a boundary value written with `where` sees the point as outside


def _mills_ratio(z: Array) -> Array:
    """(1 − Φ(z)) / φ(z) for z ≥ 0, to 0.3% (Börjesson and Sundberg)."""
    return 1 / (0.661 * z + 0.339 * jnp.sqrt(z * z + 5.51))


def _onto_the_wall(level: Callable[[Point], Scalar], x: Point, normal: Point) -> Point:
    """Newton's step reaches a flat wall. The secant mends it for a curved one, whose normal may be far too long."""
    here = level(x)
    secant = finite_or_zero(here / (here - level(x - here * normal))).clip(-LONGEST_SECANT, LONGEST_SECANT)
    return x - jax.lax.stop_gradient(secant) * here * normal


class Walls:
    """The domain's conditions as seen from the start of a step, each as a plane that a Brownian bridge may cross.

    Along its normal, a condition is modelled as an exponential. That is exact for a level under the log stepper.
    """

    def __init__(self, dynamics: Dynamics, t: Scalar, h: Scalar, x: Point) -> None:
        equation, self._t, self._h, self._x = dynamics.equation, t, h, x
        assert equation.domain
        self._domain, sigma, middle = equation.domain, equation.sigma, t + h / 2
        self._boundary = equation.boundary
        self._start, self._end = equation.after(t), equation.before(t + h)
        self._levels = self._domain(self._start, x)

        def wall(k: Array) -> tuple[Array, Array, Array]:
            def level(x: Point) -> Scalar:
                return self._domain(self._start, x) @ jax.nn.one_hot(k, len(self._levels))

            slope = finite_or_zero(jax.grad(level)(x))
            exposure = sigma.transposed(middle, x, slope)
            speed = length(exposure)
            # The likeliest way to raise the level by 1, or without diffusion the shortest.
            normal = sigma.apply(middle, x, exposure / (speed + LEAST_DIVISOR)) / (speed + LEAST_DIVISOR)
            if grainy(dynamics):
                covariance = speed**2 * normal + grain_covariance(dynamics, middle, x, slope)
                speed = jnp.sqrt(jnp.maximum(slope @ covariance, TINY))
                normal = covariance / speed**2
            steepness = length(slope) + LEAST_DIVISOR
            normal = jnp.where(speed > LEAST_DIVISOR, normal, slope / steepness / steepness)

            def along(distance: Scalar) -> Scalar:
                return level(dynamics.moved(x, distance * normal / dynamics.unit(x)))

            def rise(distance: Scalar) -> Scalar:
                return jax.jvp(along, (distance,), (jnp.ones(()),))[1]

            return speed, jax.jvp(rise, (jnp.zeros(()),), (jnp.ones(()),))[1], normal

        walls = jnp.arange(len(self._levels))
        self._normals: Array
        speed, curvature, self._normals = (
            jax.vmap(wall)(walls) if len(walls) <= WALLS_AT_ONCE else jax.lax.map(wall, walls, batch_size=WALLS_AT_ONCE)
        )
        turn = finite_or_zero(curvature * self._levels).clip(-MOST_CURVATURE, MOST_CURVATURE)
        self._curvature = turn / (1 - turn) / jnp.maximum(self._levels, LEAST_DIVISOR)
        self._reach = speed * (1 - turn) * jnp.sqrt(h) + LEAST_DIVISOR

    def _distances(self, levels: Array) -> Array:
        """In deviations of the step."""
        turn = jnp.maximum(self._curvature * levels, -MOST_CURVATURE)
        flat = jnp.abs(turn) < FLAT
        return (levels * jnp.where(flat, 1, jnp.log1p(turn) / jnp.where(flat, 1, turn)) / self._reach).clip(-FAR, FAR)

    def crossed(self, stretch: Stretch, timed: bool) -> Stretch:
        """If `timed`, the exit comes at the bridge's mean time, and otherwise where a straight line would cross."""
        end, began_inside = stretch.end, jnp.all(self._levels > 0)
        levels = self._domain(self._end, end)
        out = ~(levels > 0) | (self._levels <= 0)
        before, after = self._distances(self._levels), self._distances(levels)
        chances = jnp.exp(-2 * jnp.where(out, 0, before * after))
        straight = finite_or_zero(self._levels.clip(0) / (jnp.abs(self._levels) + jnp.abs(levels) + LEAST_DIVISOR))
        # Of the walls that are certainly crossed, the first.
        chosen = jax.nn.one_hot(jnp.argmax(chances + out * (1 - straight)), len(levels))
        share, normal = chosen @ straight, chosen @ self._normals
        state = self._x + share * (end - self._x)
        if timed:
            near, far = chosen @ jnp.abs(before), chosen @ finite_or_zero(jnp.abs(after))
            share = jnp.where(near + far < FAR, near * _mills_ratio(near + far), share).clip(0, 1) * began_inside
        time = jnp.clip(self._t + share * self._h, self._start, self._end)
        state = _onto_the_wall(lambda x: finite_or_zero(chosen @ self._domain(time, x)), state, normal)
        state -= OVERSHOOT * jnp.finfo(working_dtype()).eps * (jnp.abs(state) + jnp.abs(self._x)) * jnp.sign(normal)
        settlement = self._boundary(time, jnp.where(began_inside, state, self._x))
        return stretch._replace(leaves=1 - jnp.prod(1 - chances), share=share, settlement=settlement)


def exits(timed: bool, dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, stretch: Stretch) -> Stretch:
    return Walls(dynamics, t, h, x).crossed(stretch, timed)
