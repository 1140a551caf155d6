"""The precision in force, and constants in it."""

from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

BY_PRECISION = "_by_precision"
FAR = 1e9  # a distance whose square still fits in float32


def working_dtype() -> np.dtype:
    return np.dtype(jax.dtypes.canonicalize_dtype(float))


def in_precision(constant: Any) -> Array:
    """A stored array in the current precision. JAX would reuse its conversion from another one, and fail."""
    return jnp.asarray(constant if isinstance(constant, Array) else np.array(constant), float)


def outside_any_trace() -> AbstractContextManager[Any]:
    """Compute now, even while a caller is being traced."""
    return jax.core.eval_context()


class per_precision(cached_property):
    """A cached property with a value for each precision."""

    def __get__(self, owner: Any, kind: type | None = None) -> Any:  # type: ignore[override]
        if owner is None:
            return self
        values, key = vars(owner).setdefault(BY_PRECISION, {}), (self.attrname, working_dtype())
        if key not in values:
            values[key] = self.func(owner)
        return values[key]
