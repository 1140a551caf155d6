"""Small numerical helpers that several concepts share."""

import jax
import jax.numpy as jnp
from jax import Array

TINY = 1e-30  # keeps a quotient finite, and is still a normal number in float32
LEAST_DIVISOR = TINY**0.5  # the derivatives of a quotient divide by its square


def finite_or_zero(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)


def weighted(weights: Array, values: Array | float) -> Array:
    """Whatever a path meets after it has ended does not count, even if that is not finite."""
    return jnp.where(weights == 0, 0, weights * values)


def unit_slope(values: Array) -> Array:
    """Zero, with the derivatives of these values."""
    return values - jax.lax.stop_gradient(values)


def likelihood_ratio(logarithm: Array) -> Array:
    """One, with the derivatives that reweight a sample as its law changes."""
    return 1 + unit_slope(logarithm)


def length(vector: Array) -> Array:
    """The norm, with a slope of 0 at 0."""
    square = vector @ vector
    return jnp.where(square > 0, jnp.sqrt(jnp.where(square > 0, square, 1)), 0)
