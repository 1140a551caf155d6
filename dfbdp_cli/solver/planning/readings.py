"""The coefficients that depend on t, read at a few states as curves in time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import CONDITIONS
from ...equation.shapes import Matrix, Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.static_part import take_apart
from ..approximation.directions import CENTRAL_MARKS
from ..approximation.selection import ROUNDING
from ..forward.stepper import Stepper
from ..numerics import TINY, finite_or_zero
from ..step.constraint import Constraint

STATES, STATE_RANKS = 8, (0.01, 0.99)  # spread over the payoff's range, since a coefficient may vanish on a part of it
FEWEST_STATES, MOST_NUMBERS = 3, 1331  # of all the states together: in a high dimension, fewer keep the scan quick
CHUNK_NUMBERS, LEAST_CHUNK = 2**14, 32  # for one launch, which then stays in the cache


class Scales(NamedTuple):
    x: np.ndarray  # of the stepped coordinates
    y_offset: float
    y: float


def _readers(
    stepper: Stepper, constraint: Constraint, scales: Scales
) -> tuple[list[Callable[..., Array]], list[Callable[..., Array]]]:
    """Scalar functions of (t, x, w, u), for a normal vector w and uniform numbers u, of whatever depends on t.

    First come the rates, whose integrals count, and then the levels, whose every value does. Each is scaled so that
    1 over the whole horizon changes u by about its own scale.
    """
    equation, horizon, sources = stepper.equation, stepper.equation.horizon, stepper.equation.sources

    def weights(x: Point, w: Point) -> Point:
        return w / (stepper.unit(x) * scales.x * equation.d**0.5)

    def drift(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon * weights(x, w) @ equation.drift(t, x)

    def diffusion(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon * jnp.sum(equation.sigma.transposed(t, x, weights(x, w)) ** 2)

    def jump(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon**0.5 * weights(x, w) @ sources.sketch(t, x, sources.marks(u))

    def integrand(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon * sources.integrands(t, x, sources.marks(u), w[0] * scales.y / 2) / scales.y

    def driver(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        y, z = scales.y_offset + scales.y * u[0], scales.y * w / (horizon * equation.d) ** 0.5
        return horizon * equation.driver(t, x, y, z, scales.y * w[-1] / horizon) / scales.y

    def flux(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        assert equation.reflection
        return jnp.mean(equation.reflection.flux(t, x)) * jnp.mean(stepper.unit(x) * scales.x) / scales.y

    def bounds(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        assert (controls := equation.controls)
        ends = jnp.concatenate(controls.bounds(t, x))
        size = jnp.abs(finite_or_zero(jnp.concatenate([controls.low, controls.high, *controls.bounds(horizon / 2, x)])))
        return jnp.mean(np.linspace(1, 2, len(ends)) * jnp.arctan(ends / jnp.where(size.any(), size.max(), 1)))

    def level(name: str, function: Callable[..., Array]) -> Callable[..., Array]:
        if name not in CONDITIONS:
            return lambda t, x, w, u: function(t, x) / scales.y

        def distance(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
            """In units of how much each condition varies over space."""
            here, above, below = (function(horizon / 2, stepper.moved(x, side * scales.x * w)) for side in (0, 1, -1))
            reach = jnp.maximum(jnp.abs(above - here), jnp.abs(below - here)) + ROUNDING * jnp.abs(above) + TINY
            # Unequal weights, or two walls that move together would cancel.
            return jnp.mean(np.linspace(1, 2, len(here)) * jnp.arctan(-function(t, x) / reach))

        return distance

    rates = [(drift, [equation.drift]), (diffusion, [equation.sigma.coefficient]), (driver, [equation.driver])]
    rates += [(jump, [own for source in sources for own in (source.jump, source.intensity) if own])]
    rates += [(integrand, [source.integrand for source in sources if equation.reads_b])]
    rates += [(flux, [equation.reflection.flux] if equation.reflection else [])]
    rates += [(bounds, list(equation.controls.varying.values()) if equation.controls else [])]
    return (
        [reader for reader, functions in rates if any(function.reads[0] for function in functions)],
        [level(name, function) for name, function in constraint.watched().items() if function.reads[0]],
    )


def _read(
    stepper: Stepper, constraint: Constraint, scales: Scales, sample: tuple[Matrix, ...], t: Scalar, nudge: Scalar
) -> Vector:
    (states, w, u), (rates, levels) = sample, _readers(stepper, constraint, scales)
    x = jax.vmap(stepper.moved)(states, nudge * scales.x[None] * w[::-1])
    return jnp.concatenate([jax.vmap(each, (None, 0, 0, 0))(t, x, w, u) for each in rates + levels])


class Readings:
    def __init__(self, stepper: Stepper, constraint: Constraint, ranked: np.ndarray, scales: Scales) -> None:
        """`ranked` holds states of the trial paths, in the order of their payoffs."""
        equation, rng = stepper.equation, np.random.default_rng(2)
        (rates, levels), self._wide = _readers(stepper, constraint, scales), True
        try:
            with jax.enable_x64(True):
                if rates + levels:
                    take_apart((stepper, constraint))  # traces each function
        except TypeError:  # a user's function may be written for float32 alone
            self._wide = False
        count = int(np.clip(MOST_NUMBERS // equation.d, FEWEST_STATES, STATES))
        states = ranked[(np.linspace(*STATE_RANKS, count) * len(ranked)).astype(int)]
        w = rng.normal(size=(count, equation.d))
        u = rng.uniform(*CENTRAL_MARKS, (count, equation.sources.uniforms))

        self.rates, self.curves = count * len(rates), count * len(rates + levels)
        self.sizes = np.ones(self.curves)  # what each curve is divided by
        self._kernel = compiled(each_row(partial(_read, stepper, constraint, scales, (states, w, u)), (0, None)))
        self._horizon = equation.horizon
        self._chunk = max(LEAST_CHUNK, CHUNK_NUMBERS // (count * equation.d))

    def __call__(self, times: np.ndarray, nudge: float = 0.0) -> np.ndarray:
        """[times, curves], with the states moved by `nudge` of their scale. In float64, so as to place a break."""
        padded = np.resize(times.clip(0, self._horizon), (-(-len(times) // self._chunk), self._chunk))
        with jax.enable_x64(self._wide):
            values = np.concatenate([self._kernel(part, nudge) for part in padded])[: len(times)]
        return np.nan_to_num(values, posinf=0, neginf=0) / self.sizes
