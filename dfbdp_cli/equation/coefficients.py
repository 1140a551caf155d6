"""A user's coefficient as a function of one point, with a checked shape."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from .compiling import compiled
from .errors import InputError
from .values import numbers

Function = Callable[..., Array]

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


def example_arguments(name: str, x: np.ndarray, mark_size: int) -> list[Any]:
    examples = {"x": x, "z": np.zeros(len(x)), "e": np.zeros(mark_size)}
    return [examples.get(argument, 0.0) for argument in ARGUMENTS[name]]


def in_precision(constant: Any) -> Array:
    """A stored array in the current precision. JAX would reuse its conversion from another one, and fail."""
    return jnp.asarray(np.array(constant), float)


def _traced_once(function: Callable[..., Any], examples: list[Any]) -> Function:
    """The function as a flat list of primitives, traced once for each precision and with its own constants."""
    traces: dict[bool, Callable[..., Any]] = {}

    def replay(*arguments: Any) -> Array:
        wide = jax.config.read("jax_enable_x64")
        if wide not in traces:
            # Users write NumPy's broadcasting, whatever the caller's own setting.
            with jax.numpy_rank_promotion("allow"), jax.disable_jit():
                closed = jax.make_jaxpr(lambda *values: jnp.asarray(function(*values)).astype(float))(
                    *(np.array(example) for example in examples)
                )
            constants = [np.array(value) if isinstance(value, np.ndarray) else value for value in closed.consts]
            traces[wide] = core.jaxpr_as_fun(core.ClosedJaxpr(closed.jaxpr, constants))
        return traces[wide](
            *(in_precision(a) if isinstance(a, np.ndarray) else jnp.asarray(a, float) for a in arguments)
        )[0]

    return replay


def checked(name: str, given: Any, d: int, mark_size: int) -> Function:
    """Wrap a constant or a function so that it returns a scalar, a vector of length d or (diffusion) a matrix."""
    key = f"problem.{name}"
    constant = None if callable(given) else numbers(given, key)

    examples = example_arguments(name, np.ones(d), mark_size)
    raw = _traced_once(given if constant is None else lambda *_: constant, examples)
    try:
        shape = jax.eval_shape(raw, *examples).shape
    except InputError:
        raise
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"{key}: failed when called as f({', '.join(ARGUMENTS[name])}) with JAX arrays: {type(error).__name__}: "
            f"{cause} (Use jax.numpy, and jnp.where in place of if.)"
        ) from error
    single = shape in ((), (1,)) or (d == 1 and shape == (1, 1))
    if name not in ("drift", "diffusion", "jump"):
        if not single:
            raise InputError(f"{key}: must be a scalar, got shape {shape}. Reduce it with sum or mean, or index it.")
        return lambda *arguments: raw(*arguments).reshape(())
    if single:
        return lambda *arguments: jnp.broadcast_to(raw(*arguments).reshape(()), (d,))
    if shape == (d,) or (name == "diffusion" and shape == (d, d)):
        return raw
    matrix = f" or a {d} x {d} matrix" if name == "diffusion" else ""
    raise InputError(f"{key}: must be a scalar or a vector of length d = {d}{matrix}, got shape {shape}.")


def inputs_read(function: Function, *arguments: Any) -> list[bool]:
    """For each argument, whether the traced function's result depends on it."""
    jaxpr = jax.make_jaxpr(function)(*arguments).jaxpr
    needed = {id(variable) for variable in jaxpr.outvars}
    for equation in reversed(jaxpr.eqns):
        if any(id(variable) in needed for variable in equation.outvars):
            needed.update(id(variable) for variable in equation.invars)
    return [id(variable) in needed for variable in jaxpr.invars]


def require_indices_in_range(name: str, function: Function, arguments: list[Any]) -> None:
    """JAX clamps an index past the end silently, so run the function once with index checks on."""
    traced = str(jax.make_jaxpr(function)(*arguments))
    if "dynamic_slice" not in traced and "gather" not in traced:
        return
    from jax.experimental import checkify

    fault = compiled(checkify.checkify(function, checkify.index_checks))(*arguments)[0].get()
    if fault:
        raise InputError(f"problem.{name}: {fault.strip()} Indices start at 0.")
