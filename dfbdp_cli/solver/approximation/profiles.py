"""A free curve in each coordinate, for the output layer.

A nonlinear drift bends u where no payoff does: between two wells, u steps from one level to another.
"""

from types import ModuleType
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Vector
from ...tracing.barrier import barrier

END = 2  # a profiled feature's value at the top of its range, which leaves it about standard


def _eased(features: Any) -> Any:
    """Into [−1, 1], and flat at both ends. A polynomial of this is about a cosine series, whose ends do not swing."""
    inner = (features / END).clip(-1, 1)
    return inner * (3 - inner * inner) / 2


class Profiles(NamedTuple):
    """Chebyshev's polynomials in each of the last `coordinates` features."""

    coordinates: int = 0
    degree: int = 0
    shared: bool = False  # whether the coordinates are alike, and have one curve between them

    @property
    def size(self) -> int:
        return self.degree * (1 if self.shared else self.coordinates)

    def spanning(self, values: Any, trend: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The features' standardisation, changed so that these values of the profiled ones span ±END at all times."""
        if not self.size:
            return trend, scale
        own, axis = slice(-self.coordinates, None), None if self.shared else 0
        low, high = values[:, own].min(axis=axis), values[:, own].max(axis=axis)
        trend, scale = trend.copy(), scale.copy()
        trend[0, own], trend[1:, own], scale[own] = (low + high) / 2, 0, (high - low) / (2 * END)
        return trend, scale

    def basis(self, xp: ModuleType, features: Any) -> Any:
        """[size, states], in NumPy or in JAX."""
        if not self.size:
            return features[:0]
        eased = _eased(features[-self.coordinates :])
        terms = [xp.ones_like(eased), eased]
        while len(terms) <= self.degree:
            terms.append(2 * eased * terms[-1] - terms[-2])
        return xp.stack(terms[1:]).sum(axis=1) / self.coordinates**0.5 if self.shared else xp.concatenate(terms[1:])

    def __call__(self, coefficients: Vector, features: Array) -> Array:
        """coefficients @ basis, by Clenshaw's recurrence."""
        if not self.size:
            return jnp.zeros(())
        eased = _eased(features[-self.coordinates :])
        last = before = jnp.zeros_like(eased)
        for row in coefficients.reshape(self.degree, -1, *[1] * (features.ndim - 1))[::-1]:
            last, before = row + 2 * eased * last - before, last
        total = barrier(eased * last - before).sum(axis=0)
        return total / self.coordinates**0.5 if self.shared else total
