"""Working out a checked formula."""

import ast
import math
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np

from ..errors import InputError, suggest
from .lookups import Schedule, guarded
from .operations import as_real, broadcast_shape, compute, is_boolean, match_precision, result_size
from .syntax import bound_arguments, formula_error, index_items, is_literal, unrolled
from .vocabulary import (
    CONSTANTS,
    FIXED_PARAMETERS,
    FUNCTIONS,
    KEEPS_BOOLEANS,
    MAX_ELEMENTS,
    MAX_TOTAL_ELEMENTS,
    OPERATORS,
    WHOLE_PARAMETERS,
    Integrate,
)

if TYPE_CHECKING:
    from . import Formula


@dataclass
class Evaluation:
    formula: "Formula"
    scope: Mapping[str, Any]
    integrate: Integrate | None
    schedule: Schedule | None = None
    elements: int = 0

    def error(self, node: ast.AST, message: str) -> InputError:
        return formula_error(self.formula.text, self.formula.key, node, message)

    def value(self, node: ast.expr) -> Any:
        match node:
            case ast.Constant(value=int() | float() as number):
                return number if isinstance(number, bool) else float(number)
            case ast.Name(id=name):
                if name not in CONSTANTS and name not in self.scope:
                    raise self.error(node, f"the name '{name}' has no value here.{suggest(name, self.scope)}")
                return CONSTANTS[name] if name in CONSTANTS else self.scope[name]
            case ast.BinOp():
                first, links = unrolled(node)
                result = self.value(first)
                for link in links:
                    result = self.apply(link, OPERATORS[type(link.op)], result, self.value(link.right))
                return result
            case ast.UnaryOp():
                return self.apply(node, OPERATORS[type(node.op)], self.value(node.operand))
            case ast.Compare():
                left, result = self.value(node.left), None
                for operator, right in zip(node.ops, map(self.value, node.comparators), strict=True):
                    holds = self.apply(node, OPERATORS[type(operator)], left, right)
                    left, result = right, holds if result is None else self.apply(node, "bitwise_and", result, holds)
                return result
            case ast.List() | ast.Tuple():
                items = [self.value(item) for item in node.elts]
                if {np.shape(item) for item in items} == {(), (1,)}:  # a vector of length 1 will do for a scalar
                    items = [item[0] if np.ndim(item) else item for item in items]
                return self.apply(node, "stack", *items)
            case ast.Subscript():
                return self.subscript(node)
            case ast.Call(func=ast.Name(id="integral")):
                if self.integrate is None:
                    raise self.error(node, "integral(...) is not available in this setting")
                body = bound_arguments("integral", node).args[0]
                return self.integrate(
                    lambda e: as_real(Evaluation(self.formula, {**self.scope, "e": e}, None, self.schedule).value(body))
                )
            case ast.Call(func=ast.Name(id=name)):
                return self.call(name, node)
        raise AssertionError(f"{type(node).__name__} passed the check")

    def call(self, name: str, call: ast.Call) -> Any:
        operands: list[Any] = []
        options: dict[str, Any] = {}
        given = bound_arguments(name, call).arguments
        for parameter in FUNCTIONS[name].parameters:
            node = given.get(parameter)
            if node is None or is_literal(node, None):
                if name == "clip":
                    operands.append(-math.inf if parameter == "min" else math.inf)
            elif parameter in WHOLE_PARAMETERS | FIXED_PARAMETERS:
                options[parameter] = self.option(node, parameter)
            else:
                operands += map(self.value, node.elts if parameter == "arrays" else [node])
        if name == "searchsorted" and self.schedule and getattr(given["v"], "id", None) == "t":
            return self.date_index(call, self.schedule, *map(as_real, operands))
        return self.apply(call, name, *operands, **options)

    def date_index(self, call: ast.Call, schedule: Schedule, table: Any, t: Any) -> Any:
        try:
            with jax.numpy_rank_promotion("allow"):
                return schedule.searchsorted(table, t)
        except ValueError as error:
            raise self.error(call, str(error)) from None

    def known(self, node: ast.expr, what: str, value: Any) -> np.ndarray:
        if isinstance(value, jax.core.Tracer):
            raise self.error(
                node, f"{what} may depend only on d and the params: to choose by value write where(condition, a, b)"
            )
        return np.asarray(value)

    def whole(self, node: ast.expr, what: str, value: np.ndarray) -> np.ndarray:
        wrong = ~(np.abs(value) < 2.0**53) | (value != np.floor(value))
        if wrong.any():
            raise self.error(node, f"{what} must be a whole number, but is {value[wrong][0]:g}")
        return value.astype(np.int64)

    def option(self, node: ast.expr, name: str) -> Any:
        value = self.known(node, name, self.value(node)).astype(float)
        if value.ndim == 1 and value.size <= 8 and name in ("shape", "axis"):
            return tuple(self.whole(node, name, value).tolist())
        if value.size != 1:
            raise self.error(node, f"{name} must be one number, but has shape {value.shape}")
        if name in ("keepdims", "endpoint"):
            return bool(value.item())
        return (self.whole(node, name, value) if name in WHOLE_PARAMETERS else value).item()

    def subscript(self, node: ast.Subscript) -> Any:
        array = self.value(node.value)
        array = array if isinstance(array, jax.Array) else np.asarray(array)
        items = index_items(node.slice)
        ellipses = sum(is_literal(item, ...) for item in items)
        spare = array.ndim - (len(items) - ellipses - sum(is_literal(item, None) for item in items))
        if spare < 0 or ellipses > 1:
            what = f"an array of shape {array.shape}" if array.ndim else "a scalar"
            raise self.error(node, f"there are too many indices for {what}")
        index: list[Any] = []
        lengths = list(array.shape)
        for item in items:
            if is_literal(item, None):
                index.append(None)
            elif is_literal(item, ...):
                index += [slice(0, lengths.pop(0)) for _ in range(spare)]
            else:
                axis, position = array.ndim - len(lengths), self.index(node, item, lengths.pop(0))
                if isinstance(position, jax.core.Tracer):
                    array, position = guarded(match_precision([as_real(array), position])[0], axis, position)
                index.append(position)
        sliced = [n for i, n in zip((i for i in index if i is not None), array.shape, strict=False) if type(i) is slice]
        try:
            picked = broadcast_shape([np.shape(i) for i in index if isinstance(i, np.ndarray | jax.Array)])
            self.reserve(math.prod([*picked, *sliced, *lengths]))
            with jax.numpy_rank_promotion("allow"):
                return (jnp.asarray(array) if any(isinstance(i, jax.Array) for i in index) else array)[tuple(index)]
        except (ValueError, IndexError) as error:
            raise self.error(node, str(error)) from None

    def index(self, node: ast.Subscript, item: ast.expr, length: int) -> Any:
        """JAX clamps an index that is out of range, and NumPy a slice. Either would hide a slip."""
        rule = f"is out of range for length {length}: indices start at 0, so the last is {length - 1}"
        if isinstance(item, ast.Slice):
            parts = (item.lower, item.upper, item.step)
            bounds = [None if n is None or is_literal(n, None) else self.slice_bound(n) for n in parts]
            for bound in bounds[:2]:
                if bound is not None and abs(bound) > length:
                    raise self.error(node, f"the slice bound {bound} {rule}")
            return slice(*bounds)
        value = self.value(item)
        if isinstance(value, jax.core.Tracer) and not is_boolean(value):
            return as_real(value)
        value = self.known(item, "a mask", value)
        if value.dtype == bool:
            if value.shape != (length,):
                raise self.error(node, f"the mask has shape {value.shape}, but the length is {length}")
            return np.flatnonzero(value)
        value = self.whole(item, "an index", value)
        outside = (value < -length) | (value >= length)
        if outside.any():
            raise self.error(node, f"index {value[outside][0]} {rule}")
        return value if value.ndim else int(value)

    def slice_bound(self, node: ast.expr) -> int:
        return int(self.whole(node, "a slice bound", np.asarray(self.option(node, "a slice bound"))))

    def reserve(self, size: float) -> None:
        if not size <= MAX_ELEMENTS:
            raise ValueError(f"the result would have {size:,.0f} elements, and the limit is {MAX_ELEMENTS:,}")
        self.elements += int(size)
        if self.elements > MAX_TOTAL_ELEMENTS:
            raise ValueError(f"the formula builds more than {MAX_TOTAL_ELEMENTS:,} array elements in all")

    def apply(self, node: ast.expr, name: str, *operands: Any, **options: Any) -> Any:
        if name.startswith("bitwise"):
            if not all(map(is_boolean, operands)):
                raise self.error(node, "&, | and ~ join comparisons, each in parentheses, as in (x > 0) & (x < 1)")
        elif name not in KEEPS_BOOLEANS:
            operands = tuple(map(as_real, operands))
        try:
            self.reserve(result_size(name, [np.shape(operand) for operand in operands], options))
            if any(isinstance(operand, jax.Array) for operand in operands):
                with jax.numpy_rank_promotion("allow"), np.errstate(over="ignore"):
                    return compute(jnp, name, match_precision(operands), options)
            # inf and nan are values like any other: where(...) may yet discard them.
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                return compute(np, name, list(operands), options)
        except (ValueError, TypeError, IndexError, ArithmeticError, NotImplementedError) as error:
            raise self.error(node, str(error).partition("\n")[0] or "the arguments do not fit") from None
