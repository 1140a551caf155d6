"""The plane wave: each Fourier mode evolves by the characteristic exponent of the process."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from .levy import Levy, sum_exponent


def exact(t: Array, x: Array, d: int, T: float, levy: Levy, sigma: float) -> Array:
    """E[2 + cos(ΣX_T / √d) | X_t = x] under any law and coupling."""
    # NumPy forms the rate in double precision: in single, raising a transform to the power d would lose digits.
    rate = complex(sum_exponent(levy, d, d**-0.5) - np.mean(np.square(sigma)) / 2)
    return 2 + jnp.exp((T - t) * rate.real) * jnp.cos(jnp.sum(x) * d**-0.5 + (T - t) * rate.imag)
