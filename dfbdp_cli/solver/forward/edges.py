"""Steps for coordinates whose diffusion vanishes at an edge, as a square root does at zero.

Euler's step crosses such an edge, and converges very slowly. This one has the right mean and variance and stays on its
side: it is Andersen's quadratic-exponential step, for any coefficients.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr

from ...equation.shapes import Point, Scalar
from ...tracing.barrier import barrier
from ...tracing.precision import in_precision
from ..numerics import TINY
from .dynamics import Dynamics

SWITCH = 1.5  # the variance over the squared distance at which the square gives way to the exponential; 1 to 2 works
FLATTEST = 1e12  # that ratio at the edge itself, where it would be infinite


class Edges(NamedTuple):
    coordinates: np.ndarray
    low: np.ndarray  # infinite where there is none
    high: np.ndarray
    reversion: np.ndarray  # minus the slope of each drift in its own coordinate
    decoupling: np.ndarray  # the pseudo-inverse of these coordinates' correlation

    def after(self, time: Scalar, move: Point) -> Point:
        """What mean reversion leaves of a move."""
        return move * jnp.exp(-time * jnp.zeros_like(move).at[self.coordinates].set(in_precision(self.reversion)))


def one_sided(z: Array, ratio: Array) -> Array:
    """Standard normal numbers, made into ones of mean 0 and variance 1 that are at least −1 / √ratio."""
    small, large = jnp.clip(ratio, TINY, SWITCH), jnp.clip(ratio, SWITCH, FLATTEST)
    gain = 1 / jnp.sqrt(2 - small + jnp.sqrt(4 - 2 * small))
    skew = gain * jnp.sqrt(small)
    quadratic = gain * (2 * z + skew * (z * z - 1)) / (1 + skew**2)
    away = 2 / (large + 1)  # the chance of not being at the edge
    exponential = (jnp.maximum(jnp.log(away / (ndtr(-z) + TINY)), 0) / away - 1) / jnp.sqrt(large)
    return jnp.where(ratio <= SWITCH, quadratic, exponential)


class EdgeStep:
    """One step from x. The other coordinates follow the increments that the edged ones really made."""

    def __init__(self, dynamics: Dynamics, edges: Edges, t: Scalar, h: Scalar, x: Point) -> None:
        self._dynamics, self._edges, self._t, self._h, self._x = dynamics, edges, t + h / 2, h, x
        own, low, high, rate = edges.coordinates, *map(in_precision, (edges.low, edges.high, edges.reversion))
        start, drift = x[own], dynamics.drift(self._t, x)[own]
        # A jump may have left the state beyond an edge. There the step is Euler's.
        within = (low <= start) & (start <= high)
        self._low, self._high = jnp.where(within, low, -jnp.inf), jnp.where(within, high, jnp.inf)

        def mean_after(time: Array | Scalar) -> Array:
            return jnp.clip(start - drift * jnp.expm1(-rate * time) / rate, self._low, self._high)

        # Mean reversion forgets early noise, so the variance is taken a little after the middle.
        self._typical = x.at[own].set(mean_after(h * jnp.clip(0.5 + rate * h / 6, 0, 1)))
        self._mean = mean_after(h)
        self._speed = jnp.sqrt(dynamics.equation.sigma.variances(self._t, self._typical)[own] + TINY)
        self._deviation = self._speed * jnp.sqrt(-jnp.expm1(-2 * rate * h) / (2 * rate))
        below, above = self._mean - self._low, self._high - self._mean
        self._side = jnp.where(below <= above, 1, -1)
        self._ratio = jnp.minimum(self._deviation / (jnp.minimum(below, above) + TINY), FLATTEST**0.5) ** 2

    def _normals(self, increment: Point) -> tuple[Array, Array]:
        """The edged coordinates' standard noise: Gaussian, and as they take it."""
        moves = self._dynamics.equation.sigma.apply(self._t, self._typical, increment)[self._edges.coordinates]
        z = barrier(moves / (self._speed * jnp.sqrt(self._h)))
        return z, barrier(self._side * one_sided(self._side * z, self._ratio))

    def _increment_for(self, normals: Array) -> Point:
        """The least increment of W that gives the edged coordinates this noise."""
        loads = (in_precision(self._edges.decoupling) @ normals) * jnp.sqrt(self._h) / self._speed
        loads = jnp.zeros_like(self._x).at[self._edges.coordinates].set(loads)
        return self._dynamics.equation.sigma.transposed(self._t, self._typical, loads)

    def surprise(self, increment: Point) -> Point:
        """The part of the move that is not Gaussian and has mean zero, for a control variate."""
        z, taken = self._normals(increment)
        return self._dynamics.equation.sigma.apply(self._t, self._typical, self._increment_for(taken - z))

    def __call__(self, increment: Point) -> Point:
        dynamics, sigma, own, x = self._dynamics, self._dynamics.equation.sigma, self._edges.coordinates, self._x
        z, taken = self._normals(increment)
        ends = jnp.clip(self._mean + self._deviation * taken, self._low, self._high)
        if len(own) == len(x):
            return ends
        average = x.at[own].set((x[own] + ends) / 2)
        noise = sigma.apply(self._t, self._typical, self._increment_for(taken))
        noise += sigma.apply(self._t, average, increment - self._increment_for(z))
        return (
            dynamics.moved(x, self._h * dynamics.drift(self._t, average) + noise / dynamics.unit(x)).at[own].set(ends)
        )
