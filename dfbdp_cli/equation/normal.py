"""The standard normal quantile, which every path and every expectation spends much of its time in.

XLA's erf_inv has branches, which keep it from being vectorised for about 5 to 15 coordinates. One logarithm and one
polynomial are as exact in float32, and up to seven times as fast.
"""

from functools import cache
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import Chebyshev, Polynomial

from ..tracing.barrier import barrier

DEGREE = 14
DEEPEST = 4.04  # the depth at u = 2⁻²⁴, the nearest that float32 comes to 1


@cache
def _polynomial() -> Polynomial:
    """quantile(u) / (2u − 1) as a function of the depth √(1 − log 4u(1 − u)), in which it is smooth."""

    def ratio(depth: np.ndarray) -> np.ndarray:
        centred = np.sqrt(-np.expm1(1 - depth**2))
        return np.vectorize(NormalDist().inv_cdf)((1 + centred) / 2) / centred

    return Chebyshev.interpolate(ratio, DEGREE, (1, DEEPEST)).convert((1, DEEPEST), Polynomial)


def normal_quantile(u: Array) -> Array:
    """In float32, for u between 2⁻²⁴ and 1 − 2⁻²⁴."""
    if u.dtype == np.float64:
        return 2**0.5 * jax.lax.erf_inv(2 * u - 1)
    # One long loop is vectorised, whatever the dimension. It reads integers, so that it cannot overwrite them.
    bits = barrier(jax.lax.bitcast_convert_type(jax.lax.stop_gradient(u), jnp.int32))
    shape, u = u.shape, jax.lax.bitcast_convert_type(barrier(bits.ravel()), jnp.float32)
    offset, scale = map(float, _polynomial().mapparms())
    depth = offset + scale * jnp.sqrt(1 - jnp.log(4 * u * (1 - u)))
    *lower, ratio = _polynomial().coef.tolist()
    for coefficient in reversed(lower):
        ratio = ratio * depth + coefficient
    return barrier((2 * u - 1) * ratio).reshape(shape)
