"""One step from x0 to the horizon, where steps are exact, on the points of a randomly shifted lattice.

A lattice is most even in its first dimensions, so those take what matters most: W along the payoff's slope, and the
largest jumps. Exact steps commute, and the jumps may therefore come in any order.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jumps.couplings import Independent
from ...equation.jumps.source import Source
from ...equation.normal import normal_quantile
from ...equation.shapes import Key, Matrix, Point, States, Vector
from ...tracing.barrier import barrier
from ..numerics import TINY
from . import noise
from .motion import euler
from .stepper import Stepper, turned

KOROBOV = 17797  # its powers generate a lattice that stays good as it doubles (Hickernell, Hong, L'Ecuyer and Lemieux)


class Lattice(NamedTuple):
    """Some points, under each of several independent shifts."""

    key: Any  # of the shifts
    phases: Any  # [shifts, points]: each point's index, with its bits reversed
    generator: Any  # of the next dimension

    def take(self, size: int) -> tuple[Matrix, "Lattice"]:
        """Uniform numbers [shifts · points, size], and the lattice of the dimensions that are left."""
        powers = np.array([pow(KOROBOV, k, 2**32) for k in range(size + 1)], np.uint32) * self.generator
        u = noise.on_lattice(noise.fold(self.key, self.generator), self.phases, powers[:-1])
        return barrier(u.reshape(-1, size)), self._replace(generator=powers[-1])


class _Quantiles(NamedTuple):
    """The quantiles that have not been searched for jumps begin at `low`, and `left` of them remain."""

    x: States
    low: Matrix
    left: Matrix
    from_below: Any
    lattice: Lattice


def has_own_clocks(source: Source) -> bool:
    return isinstance(source.measure, Independent) and source.by_coordinate


def _with_jumps(stepper: Stepper, source: Source, x: States, lattice: Lattice) -> tuple[States, Lattice]:
    """A clock's jumps are a Poisson process on their marks' quantiles, which is run from both ends in turn."""
    equation, measure = stepper.equation, source.measure
    t, own_clocks = equation.horizon / 2, has_own_clocks(source)
    rates = source.rates(t, equation.x0)
    expected = equation.horizon * (rates if own_clocks else rates.sum(keepdims=True))
    clocks, further = len(expected), 0 if own_clocks else measure.uniforms - 1
    least = np.finfo(x.dtype).eps / 2

    def size(x: Point, u: Vector) -> Point:
        marks = measure.law.quantile(u) if own_clocks else measure.drawn(u, rates + TINY)[0]  # type: ignore[attr-defined]
        return source.jump(t, x, barrier(marks))

    def add_one(search: _Quantiles) -> _Quantiles:
        u, lattice = search.lattice.take(clocks + further)
        left = barrier(jnp.maximum(search.left + jnp.log(1 - u[:, :clocks]) / (expected[None] + TINY), 0))
        low = search.low + search.from_below * (search.left - left)
        quantiles = jnp.where(search.from_below, low, low + left).clip(least, 1 - least)
        jumps = jax.vmap(size)(search.x, jnp.concatenate([quantiles, u[:, clocks:]], axis=1))
        return _Quantiles(search.x + barrier(jnp.where(left > 0, jumps, 0)), low, left, ~search.from_below, lattice)

    def goes_on(search: _Quantiles) -> Array:
        table = search.left.reshape(len(lattice.phases), -1)
        return jnp.sum(table @ barrier(jnp.ones(table.shape[1]))) > 0  # on a CPU, far quicker than `any`

    start = _Quantiles(x, jnp.zeros((len(x), clocks)), jnp.ones((len(x), clocks)), jnp.array(True), lattice)
    found = jax.lax.while_loop(goes_on, add_one, start)
    return found.x, found.lattice


def ends(stepper: Stepper, direction: Point, key: Key, phases: Array) -> States:
    """The payoff rises fastest along the `direction` of W, which has length 1 or 0."""
    equation, lattice = stepper.equation, Lattice(key, phases, jnp.uint32(1))
    u, lattice = lattice.take(equation.d)
    increments = jnp.sqrt(equation.horizon) * turned(normal_quantile(u), direction)
    x = jax.vmap(partial(euler, stepper, 0.0, equation.horizon, jnp.asarray(equation.x0)))(increments)
    for source in equation.sources:
        x, lattice = _with_jumps(stepper, source, x, lattice)
    return x
