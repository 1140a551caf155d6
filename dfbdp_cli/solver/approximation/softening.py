"""A function's operations with their kinks and jumps rounded off, as diffusion rounds them."""

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Point, Scalar, Vector
from ...tracing.barrier import barrier
from ...tracing.program import REARRANGEMENTS, Operation
from ..numerics import finite_or_zero
from .outline import COMPARISONS, kind_of
from .summaries import Summariser


def gap(operation: Operation, operands: Sequence[Any]) -> Array:
    """What changes its sign at the kink or, for an extremum, its arguments."""
    name = kind_of(operation)
    if name in COMPARISONS or name in ("max", "min"):
        return jnp.subtract(*jnp.broadcast_arrays(*operands)).astype(float)
    return jnp.asarray(operands[name == "clamp"], float)


class Gaps:
    """Of a function of (t, x): all that changes its sign at one of its operations of these kinds."""

    def __init__(self, function: Callable[..., Any], d: int, kinds: Collection[str]) -> None:
        self._insides, self._kinds = Summariser(function, d), sorted(kinds)

    def _counts(self, operation: Operation) -> bool:
        anatomy = self._insides.anatomy
        is_needed = operation.results[0] in anatomy.program.needed([anatomy.program.result])
        return kind_of(operation) in self._kinds and operation.results[0] in anatomy.places and is_needed

    @property
    def count(self) -> int:
        program = self._insides.anatomy.program
        found = [each for each in program.operations if each.results and self._counts(each)]
        return sum(math.prod(program.shapes[each.results[0]]) * (1 + (each.name == "clamp")) for each in found)

    def __call__(self, t: Scalar, x: Point) -> Vector:
        program, found = self._insides.anatomy.program, [jnp.zeros(0)]

        def step(operation: Operation, operands: list[Any]) -> Sequence[Any]:
            if operation.name == "clamp" and self._counts(operation):
                found.extend(jnp.ravel(operands[1] - end) for end in operands[::2])
            elif self._counts(operation):
                found.append(gap(operation, operands).ravel())
            return operation.apply(*operands)

        program.values([program.result], t, x, step=step)
        return jnp.concatenate(found)


def _larger(a: Any, b: Any, width: Array) -> Array:
    a, b, width = jnp.broadcast_arrays(a, b, width)
    return _softplus((a - b) / width) * width + b


@jax.custom_jvp
def _softplus(x: Array) -> Array:
    return jnp.maximum(x, 0) + jnp.log(1 + jnp.exp(-jnp.abs(x)))


_softplus.defjvps(lambda change, _, x: change * (1 + jnp.tanh(x / 2)) / 2)


def _largest(values: Array, axes: Any, width: Array) -> Array:
    values = barrier(values)
    top = jax.lax.stop_gradient(values.max(axis=axes, keepdims=True))
    total = barrier(barrier(jnp.exp((values - top) / width)).sum(axis=axes))
    return top.squeeze(axes) + width * jnp.log(total)


def _sorted(values: Array, axis: int, width: Array) -> Array:
    """Each entry is raised by those below it and lowered by those above. For the two ends, that is the soft extreme."""
    order = jnp.sort(values, axis=axis) / width
    return width * (jax.lax.cumlogsumexp(order, axis) - jax.lax.cumlogsumexp(-order, axis, reverse=True) - order)


class Softening:
    """Carries out a program's operations. A comparison keeps its answer, and gains a degree of truth."""

    def __init__(self, widths: dict[int, Array]) -> None:
        """The widths are by the number of each kink's result."""
        self._widths, self._degrees = widths, dict[int, Array]()

    def _rounded(self, operation: Operation, operands: list[Any], width: Array) -> Array:
        first, options = operands[0], operation.options
        match kind_of(operation):
            case "max":
                return _larger(first, operands[1], width)
            case "min":
                return -_larger(-first, -operands[1], width)
            case "relu":
                return _larger(first, 0.0, width)
            case "abs":
                return _larger(first, -first, 2 * width)
            case "sign":
                return jnp.tanh(first / width / 2)
            case "clamp":
                return -_larger(-_larger(operands[1], first, width), -operands[2], width)
            case "sort":
                return _sorted(first, options["dimension"], width)
        sign = 1 if operation.name == "reduce_max" else -1
        return sign * _largest(sign * first, options["axes"], width)

    def _degree(self, operation: Operation, degrees: list[Array]) -> Array | None:
        match operation.name:
            case "not":
                return 1 - degrees[0]
            case "and":
                return degrees[0] * degrees[1]
            case "or":
                return 1 - (1 - degrees[0]) * (1 - degrees[1])
            case "reduce_and":
                return degrees[0].prod(operation.options["axes"])
            case "reduce_or":
                return 1 - (1 - degrees[0]).prod(operation.options["axes"])
        return operation.apply(*degrees)[0] if operation.name in REARRANGEMENTS - {"split"} else None

    def __call__(self, operation: Operation, operands: list[Any]) -> Sequence[Any]:
        if operation.name == "stop_gradient":  # it would leave the slope at odds with the values
            return operands
        results, width = operation.apply(*operands), self._widths.get(operation.results[0])
        if width is not None and operation.name in COMPARISONS:
            sign = 1 if operation.name.startswith("g") else -1
            self._degrees[operation.results[0]] = (1 + jnp.tanh(sign * gap(operation, operands) / width / 2)) / 2
        elif width is not None and len(results) == 1 and jnp.issubdtype(results[0].dtype, jnp.floating):
            return [self._rounded(operation, operands, width).astype(results[0].dtype)]
        elif self._degrees.keys() & set(operation.operands):
            degrees = [
                self._degrees.get(n, jnp.asarray(v, float)) for n, v in zip(operation.operands, operands, strict=True)
            ]
            if results[0].dtype == bool:
                if (degree := self._degree(operation, degrees)) is not None:
                    self._degrees[operation.results[0]] = degree
            elif jnp.issubdtype(results[0].dtype, jnp.floating) and operation.name == "select_n":
                blend = degrees[1] + degrees[0] * finite_or_zero(degrees[2] - degrees[1])
                return [jnp.where(jnp.isfinite(degrees[1] + degrees[2]), blend, results[0]).astype(results[0].dtype)]
            elif jnp.issubdtype(results[0].dtype, jnp.floating) and operation.name == "convert_element_type":
                return [degrees[0].astype(results[0].dtype)]
        return results
