"""Small numerical helpers that several concepts share."""

import jax.numpy as jnp
from jax import Array

TINY = 1e-30  # keeps a quotient finite, and is still a normal number in float32


def finite_or_zero(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)
