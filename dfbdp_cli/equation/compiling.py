"""jax.jit with cheaper settings for XLA's CPU compiler, which would otherwise take half of a short run."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# The higher levels make these kernels no faster.
LIGHT: dict[str, Any] = {"xla_backend_optimization_level": 1}
# The older emitters compile in half the time, into elementwise loops that run up to twice as long.
HASTY: dict[str, Any] = LIGHT | {"xla_cpu_use_fusion_emitters": False}


@cache
def _accepted(name: str) -> bool:
    """XLA's options come and go between versions, and an unknown one is an error."""
    try:
        jax.jit(lambda: None).lower().compile({name: HASTY[name]})
    except jax.errors.JaxRuntimeError:
        return False
    return True


def compiled(function: Callable[..., Any], hasty: bool = True, **options: Any) -> Callable[..., Any]:
    """Hasty suits what runs only a few times. The result cannot be called inside another compiled function."""
    wanted = {} if jax.default_backend() != "cpu" else HASTY if hasty else LIGHT
    return jax.jit(function, compiler_options={name: wanted[name] for name in wanted if _accepted(name)}, **options)
