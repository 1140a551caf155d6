"""The coordinates in which the state is stepped, x or log x, and its drift in those."""

import copy
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.jumps.sources import Sources
from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar
from ...tracing.precision import working_dtype
from ..numerics import TINY

UNDERFLOW_MARGIN = 10  # times the root of the smallest number, so that a square of the state is still a normal one
Same = TypeVar("Same", bound="Dynamics")  # the tests check annotations, and cannot read Self


class Discrete(NamedTuple):
    """Coordinates that only jump, between a few values."""

    mask: np.ndarray
    coarse: np.ndarray  # those with so few that a slope between them means nothing
    values: Any  # a row for each, padded by repetition


class Dynamics:
    def __init__(self, equation: Equation, logarithmic: np.ndarray, discrete: Discrete | None = None) -> None:
        self.equation, self.discrete = equation, discrete
        self.logarithmic = logarithmic & ~discrete.mask if discrete else logarithmic.copy()

    def for_equation(self: Same, equation: Equation) -> Same:
        """The very same steps, of an equation with other numbers."""
        twin = copy.copy(self)
        twin.equation = equation
        return twin

    @property
    def is_smooth(self) -> np.ndarray:
        """For each coordinate, whether it takes other values than a few."""
        return ~self.discrete.mask if self.discrete else np.ones(self.equation.d, bool)

    def given(self: Same, feedback: Feedback | None) -> Same:
        return self.for_equation(self.equation.given(feedback)) if feedback else self

    @property
    def sources(self) -> Sources:
        return self.equation.sources.stepped

    def coordinates(self, x: Point) -> Point:
        """The state in the coordinates that are stepped."""
        if not self.logarithmic.any():
            return x
        return jnp.where(self.logarithmic, jnp.log(jnp.where(self.logarithmic, jnp.maximum(x, TINY), 1)), x)

    def host_coordinates(self, states: np.ndarray) -> np.ndarray:
        return np.log(states, out=states.astype(float), where=self.logarithmic)

    def host_states(self, coordinates: np.ndarray) -> np.ndarray:
        return np.exp(coordinates, out=coordinates.astype(float), where=self.logarithmic)

    def host_unit(self, states: np.ndarray) -> np.ndarray:
        return np.where(self.logarithmic, states, 1)

    def drifted(self, x: Point, straight: Point) -> Point:
        """Where a drift takes x, given the end of its straight line. A logarithmic coordinate never passes 0."""
        return self.moved(x, (straight - x) / self.unit(x)) if self.logarithmic.any() else straight

    def moved(self, x: Point, change: Point) -> Point:
        """The state after a change in the stepped coordinates. Discrete ones stay on their values."""
        change = jnp.where(self.discrete.mask, 0, change) if self.discrete else change
        if not self.logarithmic.any():
            return x + change
        return jnp.where(self.logarithmic, x * jnp.exp(jnp.where(self.logarithmic, change, 0)), x + change)

    def unit(self, x: Point) -> Point:
        """The derivative of the state in its stepped coordinates.

        A price that collapses stalls just above where its square would underflow, and make its variance 0 / 0.
        """
        if not self.logarithmic.any():
            return jnp.ones(x.shape)
        least = UNDERFLOW_MARGIN * float(np.finfo(working_dtype()).tiny) ** 0.5
        return jnp.where(self.logarithmic, jnp.where(jnp.abs(x) < least, least, x), 1)

    def drift(self, t: Scalar, x: Point) -> Point:
        """The drift of the stepped coordinates between jumps."""
        equation, unit = self.equation, self.unit(x)
        drift = (equation.drift(t, x) - self.sources.compensator(t, x)) / unit
        if self.logarithmic.any():
            drift -= jnp.where(self.logarithmic, equation.sigma.variances(t, x) / unit / unit / 2, 0)
        return drift

    def mirrored(self, x: Point) -> Point:
        """Within the reflecting walls at t = 0. Merely pushed back, many states would lie on the walls themselves."""
        now = self.equation.instant
        nearest = self.equation.confined(now, x).state
        return self.equation.confined(now, jnp.where(self.logarithmic, nearest, 2 * nearest - x)).state

    def inside(self, t: Scalar, states: Array) -> Array:
        return jnp.vectorize(lambda x: self.equation.inside(t, x), signature="(d)->()")(states)
