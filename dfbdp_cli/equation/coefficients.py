"""A user's coefficient as a function of one point, with a checked shape."""

import math
from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.program import Traced
from .errors import InputError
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


@dataclass(frozen=True, eq=False)
class Coefficient:
    traced: Traced
    shape: tuple[int, ...]

    def __call__(self, *arguments: Any) -> Array:
        value = self.traced(*arguments)
        return jnp.broadcast_to(value.reshape(()), self.shape) if value.size == 1 else value.reshape(self.shape)


def checked(name: str, given: Any, d: int, mark_size: int, key: str) -> Coefficient:
    """Wrap a constant or a function so that it returns a scalar, a vector or (diffusion) a matrix."""
    constant = None if callable(given) else numbers(given, key)

    raw = Traced(given if constant is None else lambda *_: constant, example_arguments(name, np.ones(d), mark_size))
    try:
        shape = raw.program.shapes[raw.program.result]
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
        return Coefficient(raw, (math.prod(shape),))
    if name not in ("drift", "diffusion", "jump", "state"):
        if not single:
            raise InputError(f"{key}: must be a scalar, got shape {shape}. Reduce it with sum or mean, or index it.")
        return Coefficient(raw, ())
    if single or shape == (d,):
        return Coefficient(raw, (d,))
    if name == "diffusion" and shape == (d, d):
        return Coefficient(raw, shape)
    matrix = f" or a {d} x {d} matrix" if name == "diffusion" else ""
    raise InputError(f"{key}: must be a scalar or a vector of length d = {d}{matrix}, got shape {shape}.")
