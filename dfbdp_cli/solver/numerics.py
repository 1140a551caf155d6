"""Small numerical helpers that several concepts share."""

import jax
import jax.numpy as jnp
from jax import Array

TINY = 1e-30  # keeps a quotient finite, and is still a normal number in float32


def finite_or_zero(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)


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
