"""One operation of a formula, in NumPy or JAX: its operands' precision, its size and its value."""

import importlib
import math
from collections.abc import Iterable
from operator import attrgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from .lookups import LOOKUPS
from .vocabulary import ELEMENTWISE, LINALG, SPECIAL


def is_boolean(value: Any) -> bool:
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def as_real(value: Any) -> Any:
    if isinstance(value, int | float):
        return float(value)
    return value if jnp.issubdtype(value.dtype, jnp.floating) else value * 1.0


def match_precision(operands: Iterable[Any]) -> list[Any]:
    """NumPy's constants are float64, and must not raise the precision of the JAX arrays that they meet."""
    dtype = jnp.result_type(1.0, *(operand for operand in operands if isinstance(operand, jax.Array)))

    def match(operand: Any) -> Any:
        if not isinstance(operand, np.ndarray | np.generic) or is_boolean(operand):
            return operand
        return operand.astype(dtype) if operand.ndim else float(operand)

    return [match(operand) for operand in operands]


def broadcast_shape(shapes: list[tuple[int, ...]]) -> tuple[int, ...]:
    if max(map(len, shapes), default=0) > 8:
        raise ValueError("an array has more than 8 axes")
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"the shapes {' and '.join(map(str, shapes))} do not match") from None


def result_size(name: str, shapes: list[tuple[int, ...]], options: dict[str, Any]) -> float:
    """A bound on the elements of a result, found before it is built. Also checks that the shapes fit together."""

    def count(*lengths: int) -> int:
        return math.prod(max(length, 1) for length in lengths)  # a sum over an empty axis leaves the others

    if name in ELEMENTWISE:
        return count(*broadcast_shape(shapes))
    if name == "interp2":
        return count(*broadcast_shape(shapes[:2]))
    if name == "matmul" or (name == "dot" and all(shapes)):
        a, b = shapes
        if not a or not b or a[-1] != b[-min(2, len(b))]:
            raise ValueError(f"the shapes {a} and {b} do not match for a matrix product; * is the elementwise one")
        return count(*a[:-1], *b[:-2], *b[1:][-1:])
    if name == "stack" and len(set(shapes)) > 1:
        raise ValueError(f"the entries have different shapes: {' and '.join(map(str, dict.fromkeys(shapes)))}")
    if name in ("outer", "dot"):
        return count(*shapes[0], *shapes[1])
    if name in ("diag", "tril", "triu") and len(shapes[0]) == 1:
        return (shapes[0][0] + abs(options.get("k", 0))) ** 2
    if name == "eye":
        return count(options["N"], options.get("M", options["N"]))
    if name == "arange":
        if options.get("step") == 0:
            raise ValueError("the step is zero")
        return abs((options.get("stop", 0) - options["start"]) / options.get("step", 1))
    if name == "linspace":
        return count(options.get("num", 50))
    if "shape" in options:
        return count(*np.atleast_1d(options["shape"]).tolist())
    return sum(count(*shape) for shape in shapes)


def compute(xp: Any, name: str, operands: list[Any], options: dict[str, Any]) -> Any:
    match name, operands:
        case "power" | "pow", [base, float(exponent)] if xp is jnp and exponent.is_integer() and abs(exponent) <= 64:
            return base ** int(exponent)  # products: faster than pow, with derivatives that are finite at 0
        case "softplus", [a]:
            return xp.logaddexp(a, 0.0)
        case "relu", [a]:
            return xp.maximum(a, 0.0)
        case "sigmoid", _:
            name = "expit"
        case "stack", _:
            operands = [operands]
        case "concatenate", _:
            operands = [[xp.atleast_1d(operand) for operand in operands]]
        case "full", _:
            return xp.full(options["shape"], *operands)
        case "arange", _:
            start, stop = (options["start"], options["stop"]) if "stop" in options else (0.0, options["start"])
            return np.arange(start, stop, options.get("step", 1.0))
        case "ones_like" | "zeros_like", [a]:
            return np.full(np.shape(a), float(name == "ones_like"))
    if name in LOOKUPS:
        return LOOKUPS[name](*operands)
    if name in SPECIAL:
        xp = importlib.import_module("scipy.special" if xp is np else "jax.scipy.special")
    return attrgetter(f"linalg.{name}" if name in LINALG else name)(xp)(*operands, **options)
