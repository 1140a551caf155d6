"""A user's coefficient as a function of one point, with a checked shape."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .errors import InputError
from .jax_internals import traced_once
from .shapes import Function
from .values import numbers

ARGUMENTS = {
    "drift": ("t", "x"),
    "diffusion": ("t", "x"),
    "jump": ("t", "x", "e"),
    "integrand": ("t", "x", "e", "U"),
    "driver": ("t", "x", "y", "z", "B"),
    "terminal": ("x",),
    "obstacle": ("t", "x"),
    "domain": ("t", "x"),
    "boundary": ("t", "x"),
    "exact": ("t", "x"),
}
EVENT_ARGUMENTS = {"value": ("t", "x", "y"), "state": ("t", "x")}


def arguments_of(name: str) -> tuple[str, ...]:
    return (ARGUMENTS | EVENT_ARGUMENTS)[name]


def example_arguments(name: str, x: np.ndarray, mark_size: int) -> list[Any]:
    examples = {"x": x, "z": np.zeros(len(x)), "e": np.zeros(mark_size)}
    return [examples.get(argument, 0.0) for argument in arguments_of(name)]


def checked(name: str, given: Any, d: int, mark_size: int, key: str) -> Function:
    """Wrap a constant or a function so that it returns a scalar, a vector or (diffusion) a matrix."""
    constant = None if callable(given) else numbers(given, key)

    examples = example_arguments(name, np.ones(d), mark_size)
    raw = traced_once(given if constant is None else lambda *_: constant, examples)
    try:
        shape = jax.eval_shape(raw, *examples).shape
    except InputError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{key}: failed when called as f({', '.join(arguments_of(name))}) with JAX arrays: {type(error).__name__}: "
            f"{cause} (Use jax.numpy, and jnp.where in place of if.)"
        ) from error
    single = shape in ((), (1,)) or (d == 1 and shape == (1, 1))
    if name == "domain":
        if len(shape) > 1 or 0 in shape:
            raise InputError(f"{key}: must be a scalar or a vector, got shape {shape}.")
        return lambda *arguments: raw(*arguments).reshape(-1)
    if name not in ("drift", "diffusion", "jump", "state"):
        if not single:
            raise InputError(f"{key}: must be a scalar, got shape {shape}. Reduce it with sum or mean, or index it.")
        return lambda *arguments: raw(*arguments).reshape(())
    if single:
        return lambda *arguments: jnp.broadcast_to(raw(*arguments).reshape(()), (d,))
    if shape == (d,) or (name == "diffusion" and shape == (d, d)):
        return raw
    matrix = f" or a {d} x {d} matrix" if name == "diffusion" else ""
    raise InputError(f"{key}: must be a scalar or a vector of length d = {d}{matrix}, got shape {shape}.")
