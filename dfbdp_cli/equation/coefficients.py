"""A user's coefficient as a function of one point, with a checked shape."""

import math
from dataclasses import dataclass, replace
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
    "intensity": ("t", "x"),
    "driver": ("t", "x", "y", "z", "B"),
    "terminal": ("x",),
    "obstacle": ("t", "x"),
    "ceiling": ("t", "x"),
    "reflect": ("t", "x"),
    "flux": ("t", "x"),
    "domain": ("t", "x"),
    "boundary": ("t", "x"),
    "exact": ("t", "x"),
}
# What else a function may take by name: the solution, and the controls.
FEEDBACK = {"drift": ("y", "z"), "diffusion": ("y",), "jump": ("y",)}
CONTROLLED = ("drift", "diffusion", "jump", "intensity", "integrand", "driver")
Feedback = dict[str, Any]  # their values by name
EVENT_ARGUMENTS = {"value": ("t", "x", "y"), "state": ("t", "x"), "allowed": ("t", "x")}
CONDITIONS = ("domain", "reflect")  # each holds any number of them


def arguments_of(name: str) -> tuple[str, ...]:
    return (ARGUMENTS | EVENT_ARGUMENTS | {"bound": ("t", "x")})[name]


def example_arguments(name: str, x: np.ndarray, mark_size: int) -> list[Any]:
    examples = {"x": x, "z": np.zeros(len(x)), "e": np.zeros(mark_size)}
    return [examples.get(argument, 0.0) for argument in arguments_of(name)]


@dataclass(frozen=True, eq=False)
class Coefficient:
    traced: Traced
    shape: tuple[int, ...]
    fed_back: tuple[str, ...] = ()  # the names that it takes besides its arguments
    feedback: Feedback | None = None  # their values; one that is a function is one of x

    @property
    def reads(self) -> list[bool]:
        """For each argument, whether the value depends on it."""
        return self.traced.program.reads

    def given(self, feedback: Feedback) -> "Coefficient":
        return replace(self, feedback=feedback) if self.fed_back else self

    def __call__(self, *arguments: Any) -> Array:
        extras = [(self.feedback or {})[name] for name in self.fed_back]
        value = self.traced(*arguments, *(extra(arguments[1]) if callable(extra) else extra for extra in extras))
        return jnp.broadcast_to(value.reshape(()), self.shape) if value.size == 1 else value.reshape(self.shape)


def checked(name: str, given: Any, d: int, mark_size: int, key: str, fed_back: Feedback | None = None) -> Coefficient:
    """Wrap a constant or a function so that it returns a scalar, a vector or (diffusion) a matrix.

    The function takes `fed_back`, of which these are examples, by name.
    """
    constant = None if callable(given) else numbers(given, key)
    examples = example_arguments(name, np.ones(d), mark_size)
    extras = fed_back or {}

    def function(*values: Any) -> Any:
        named = dict(zip(extras, values[len(examples) :], strict=True))
        return given(*values[: len(examples)], **named) if constant is None else constant

    raw, names = Traced(function, [*examples, *extras.values()]), tuple(extras)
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
    if name in CONDITIONS:
        if len(shape) > 1 or 0 in shape:
            raise InputError(f"{key}: must be a scalar or a vector, got shape {shape}.")
        return Coefficient(raw, (math.prod(shape),))
    if name == "intensity":  # its marks' size is that of its clocks
        if single or shape == (mark_size,):
            return Coefficient(raw, (mark_size,), names)
        raise InputError(
            f"{key}: must be a scalar, or with coupling=independent a vector of length d, got shape {shape}."
        )
    if name in ("flux", "bound"):  # the marks' size stands for that of the conditions, or of the control
        if single or shape == (mark_size,):
            return Coefficient(raw, (mark_size,))
        vector = f" or a vector of length {mark_size}" if mark_size > 1 else ""
        raise InputError(f"{key}: must be a scalar{vector}, got shape {shape}.")
    if name not in ("drift", "diffusion", "jump", "state"):
        if not single:
            raise InputError(f"{key}: must be a scalar, got shape {shape}. Reduce it with sum or mean, or index it.")
        return Coefficient(raw, (), names)
    if single or shape == (d,):
        return Coefficient(raw, (d,), names)
    if name == "diffusion" and shape == (d, d):
        return Coefficient(raw, shape, names)
    matrix = f" or a {d} x {d} matrix" if name == "diffusion" else ""
    raise InputError(f"{key}: must be a scalar or a vector of length d = {d}{matrix}, got shape {shape}.")
