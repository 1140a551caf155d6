"""Sine and cosine in float32, as polynomials. On a CPU, XLA calls the C library for each number, at ten times the cost.

They are primitives, so that a traced function still shows a sine as one smooth operation.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from numpy.polynomial import Chebyshev, Polynomial

# These add up to π, and have so few bits that their multiples are exact.
PI_PARTS = (3.140625, 2029 / 2**21, np.pi - 3.140625 - 2029 / 2**21)
REACH = 1.6  # π / 2, and what rounding adds to that
_RATIO = Chebyshev.interpolate(lambda square: np.sinc(np.sqrt(square) / np.pi), 5, (0, REACH**2)).convert(
    kind=Polynomial
)


def _wave(lead: float, x: Array) -> Array:
    """sin(x + lead · π), to 2e-7 or to the rounding of x."""
    turns = jnp.floor(x * (1 / np.pi) + (lead + 0.5))
    for part in PI_PARTS:
        x = x - (turns - lead) * part
    x = x.clip(-REACH, REACH)
    *lower, ratio = _RATIO.coef.tolist()
    for coefficient in reversed(lower):
        ratio = ratio * (x * x) + coefficient
    return (x * ratio * (1 - 2 * turns + 4 * jnp.floor(turns / 2)).clip(-1, 1)).clip(-1, 1)


def _primitive(name: str, lead: float) -> Primitive:
    primitive, usual = Primitive(name), getattr(jax.lax, name)
    primitive.def_impl(usual)
    primitive.def_abstract_eval(lambda x: x)
    batching.defvectorized(primitive)
    mlir.register_lowering(primitive, mlir.lower_fun(usual, multiple_results=False))
    mlir.register_lowering(primitive, mlir.lower_fun(partial(_wave, lead), multiple_results=False), platform="cpu")
    return primitive


WAVES: dict[str, Any] = {"sin": _primitive("sin", 0.0), "cos": _primitive("cos", 0.5)}
ad.defjvp(WAVES["sin"], lambda change, x: change * WAVES["cos"].bind(x))
ad.defjvp(WAVES["cos"], lambda change, x: -change * WAVES["sin"].bind(x))


def cosine(x: Array) -> Array:
    return WAVES["cos"].bind(x) if x.dtype == np.float32 else jnp.cos(x)
