"""Traced programs: a function's jaxpr as a flat list of operations."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import nullcontext
from functools import partial
from hashlib import sha256
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

from .barrier import BARRIER, barrier
from .kernels import compiled
from .precision import in_precision, per_precision
from .signatures import OPAQUE, bits, body_of, described, digest, inner_programs, is_key, primitives_in
from .static_part import Fixed
from .waves import WAVES

REARRANGEMENTS = {"broadcast_in_dim", "reshape", "squeeze", "slice", "transpose", "rev", "concatenate", "pad", "split"}
LINEAR = {"add", "sub", "neg", "reduce_sum", "cumsum", "copy", "convert_element_type"} | REARRANGEMENTS
SUMS = {"reduce_sum", "reduce_max", "reduce_min"}
INDEXING = {"dynamic_slice", "gather"}
Step = Callable[["Operation", list[Any]], Sequence[Any]]  # from the operands to the results


class Operation(NamedTuple):
    """One primitive of a Program. Its operands and results are the numbers of values."""

    name: str
    operands: tuple[int, ...]
    results: tuple[int, ...]
    apply: Callable[..., Sequence[Any]]
    options: dict[str, Any]
    inner: set[str]  # the primitives of the programs that it holds, as a loop does


def _product_in_pairs(values: Array, axes: Sequence[int]) -> Array:
    """XLA's own product may turn prod(x**p) into prod(x)**p, which overflows for a geometric mean of prices."""
    for axis in sorted(axes, reverse=True):
        values = jnp.moveaxis(values, axis, 0)
        while len(values) > 1:
            half = len(values) // 2
            values = jnp.concatenate([values[:half] * values[half : 2 * half], values[2 * half :]])
        values = values[0] if len(values) else jnp.ones(values.shape[1:], values.dtype)
    return values


def _applier(equation: Any) -> Callable[..., Sequence[Any]]:
    primitive = equation.primitive
    if primitive.name == "reduce_prod":
        return lambda values: [_product_in_pairs(values, equation.params["axes"])]
    if primitive.name in SUMS and equation.invars[0].aval.size > 1:
        return lambda values: [barrier(primitive.bind(barrier(values), **equation.params))]
    if primitive.name in WAVES and equation.outvars[0].aval.dtype == np.float32:
        return lambda values: [WAVES[primitive.name].bind(jnp.asarray(values, np.float32))]

    def apply(*operands: Any) -> Sequence[Any]:
        if primitive.name in ("sqrt", "pow"):  # its slope at 0 would turn a flat piece's 0 into NaN
            base = operands[0]
            operands = (
                jnp.where(base > 0 if primitive.name == "sqrt" else base != 0, base, jax.lax.stop_gradient(base)),
                *operands[1:],
            )
        result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
        return result if primitive.multiple_results else [result]

    return apply


def _is_plain(step: Any) -> bool:
    """Whether two such steps on the same operands are one."""
    return not (step.effects or inner_programs(step.params))


class _Listing:
    """The operations of a trace, with JAX's own inner functions written out."""

    def __init__(self, traced: Any) -> None:
        self.shapes: list[tuple[int, ...]] = []
        self.dtypes: list[Any] = []
        self.operations: list[Operation] = []
        self.constants: dict[int, Any] = {}
        self.words: list[str] = []
        self._done: dict[str, list[int]] = {}
        (self.result,) = self._inline(traced, [self._new_value(variable) for variable in body_of(traced).invars])
        # An exponent stays a part of the program: a square root is far quicker than a general power.
        exponents = {operation.operands[1] for operation in self.operations if operation.name == "pow"}
        self.numbers = {
            number: self.constants.pop(number)
            for number, value in list(self.constants.items())
            if jax.dtypes.issubdtype(self.dtypes[number], np.floating)
            and not (number in exponents and bits(value).size == 1 and 2 * bits(value).item() % 1 == 0)
        }
        self.words += [f"{n}={digest(value)}" for n, value in self.constants.items()]

    def _new_value(self, variable: Any) -> int:
        self.shapes.append(getattr(variable.aval, "shape", ()))
        self.dtypes.append(getattr(variable.aval, "dtype", None))
        return len(self.shapes) - 1

    def _constant(self, variable: Any, value: Any) -> int:
        number = self._new_value(variable)
        # While JAX's own conversion of a user's array lives, JAX reuses it in the other precision too, and fails.
        is_plain = not isinstance(value, jax.core.Tracer) and not is_key(value)
        self.constants[number] = np.array(value, self.dtypes[number]) if is_plain else value
        return number

    def _end_of_a_sort(self, step: Any, operands: tuple[int, ...]) -> tuple[Any, tuple[int, ...]] | None:
        """sort(x)[-1] is max(x), at a hundredth of the cost: a trace of that, and its operand."""
        if step.primitive.name != "slice" or len(shape := self.shapes[operands[0]]) != 1:
            return None
        sort = next((each for each in self.operations if each.name == "sort" and each.results == operands), None)
        span = step.params["start_indices"][0], step.params["limit_indices"][0]
        extreme: Any = {(0, 1): jnp.min, (shape[0] - 1, shape[0]): jnp.max}.get(span)
        if not (sort and extreme):
            return None
        vector = jax.ShapeDtypeStruct(shape, self.dtypes[operands[0]])
        return jax.make_jaxpr(lambda values: extreme(values)[None])(vector), sort.operands

    def _inline(self, traced: Any, arguments: Iterable[int]) -> list[int]:
        body = body_of(traced)
        numbers = dict(zip(body.invars, arguments, strict=True))
        numbers |= {
            name: self._constant(name, value) for name, value in zip(body.constvars, traced.consts, strict=True)
        }

        def number(atom: Any) -> int:
            return self._constant(atom, atom.val) if isinstance(atom, core.Literal) else numbers[atom]

        for step in body.eqns:
            name, operands = step.primitive.name, tuple(map(number, step.invars))
            if name == "jit":
                results = self._inline(step.params["jaxpr"], operands)
            elif step.primitive is BARRIER:
                results = list(operands)
            elif extreme := self._end_of_a_sort(step, operands):
                results = self._inline(*extreme)
            elif name == "convert_element_type" and isinstance(self.constants.get(operands[0]), np.ndarray):
                value = self.constants[operands[0]]  # a whole number may be a price like any other
                results = [self._constant(step.outvars[0], value)]
            elif (word := f"{operands}{described(step)}") in self._done and _is_plain(step):
                results = self._done[word]  # a formula that repeats max(x) has one such value
            else:
                results = self._done[word] = [self._new_value(variable) for variable in step.outvars]
                inner = primitives_in(inner_programs(step.params))
                self.operations.append(Operation(name, operands, tuple(results), _applier(step), step.params, inner))
                self.words.append(word)
            numbers.update(zip(step.outvars, results, strict=True))
        return [number(atom) for atom in body.outvars]

    def signature(self) -> str | None:
        used = {self.result}.union(*(operation.operands for operation in self.operations))
        words = [word for word in self.words if not word[0].isdigit() or int(word.partition("=")[0]) in used]
        text = f"{words}{self.shapes}{self.dtypes}{self.result}"
        return None if OPAQUE in text else sha256(text.encode()).hexdigest()


class Program:
    """A function with one result, as a flat list of operations on numbered values. The arguments come first."""

    def __init__(self, function: Callable[..., Any], examples: Sequence[Any], unroll: bool = False) -> None:
        # Users write NumPy's broadcasting, whatever the caller's own setting.
        with jax.numpy_rank_promotion("allow"), jax.disable_jit() if unroll else nullcontext():
            traced = jax.make_jaxpr(lambda *values: jnp.asarray(function(*values)).astype(float))(
                *(example if isinstance(example, Array) else np.array(example) for example in examples)
            )
        listing = _Listing(traced)
        self.arity, self.result, self._listing = len(examples), listing.result, Fixed(listing, listing.signature())
        self._numbers = list(listing.numbers.values())

    @property
    def operations(self) -> list[Operation]:
        return self._listing.value.operations

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        return self._listing.value.shapes

    @property
    def dtypes(self) -> list[Any]:
        return self._listing.value.dtypes

    @property
    def primitives(self) -> set[str]:
        return set().union(*({operation.name} | operation.inner for operation in self.operations))

    def needed(self, wanted: Iterable[int], stopping_at: str | None = None) -> set[int]:
        """The values that these are made from."""
        needed = set(wanted)
        for operation in reversed(self.operations):
            if needed.intersection(operation.results) and operation.name != stopping_at:
                needed.update(operation.operands)
        return needed

    def following(self, sources: Iterable[int]) -> set[int]:
        """The values that are made from these."""
        found = set(sources)
        for operation in self.operations:
            if found.intersection(operation.operands):
                found.update(operation.results)
        return found

    @property
    def reads(self) -> list[bool]:
        """For each argument, whether the result depends on it."""
        needed = self.needed([self.result])
        return [argument in needed for argument in range(self.arity)]

    def differing(self, other: "Program") -> list[int]:
        """The constants in which another trace of the same function differs."""
        pairs = zip(self._listing.value.numbers, self._numbers, other._numbers, strict=True)
        return [number for number, own, theirs in pairs if not np.array_equal(own, theirs, equal_nan=True)]

    def is_affine_in(self, arguments: Iterable[int]) -> bool:
        moving, needed = self.following(arguments), self.needed([self.result])
        for name, operands, results, *_ in self.operations:
            flags = [operand in moving for operand in operands]
            if any(flags) and needed.intersection(results) and name not in LINEAR:
                scales = name in ("mul", "dot_general") and sum(flags) == 1
                if not (scales or (name == "div" and not flags[1]) or (name == "select_n" and not flags[0])):
                    return False
        return True

    def values(self, wanted: Sequence[int], *arguments: Any, step: Step | None = None) -> list[Array]:
        """With a `step`, that carries out each operation."""
        listing, needed = self._listing.value, self.needed(wanted)
        given = {**dict(enumerate(arguments)), **dict(zip(listing.numbers, self._numbers, strict=True))}
        known = listing.constants | {
            number: (in_precision(value) if isinstance(value, np.ndarray) and value.dtype.kind == "f" else value)
            for number, value in given.items()
            if number in needed
        }
        known |= {number: jnp.asarray(known[number], self.dtypes[number]) for number in needed.intersection(given)}
        for operation in self.operations:
            if needed.intersection(operation.results):
                operands = [known[number] for number in operation.operands]
                results = step(operation, operands) if step else operation.apply(*operands)
                known.update(zip(operation.results, results, strict=True))
        return [jnp.asarray(known[number]) for number in wanted]


def _with_loops_kept(function: Callable[..., Any], examples: Sequence[Any]) -> Program:
    try:
        return Program(function, examples)
    except Exception:  # a loop's body may need a concrete counter; any other fault comes up again
        return Program(function, examples, unroll=True)


class Traced:
    """A function that runs its Python once for each precision."""

    host_only = ("_function", "_examples")

    def __init__(self, function: Callable[..., Any], examples: Sequence[Any]) -> None:
        self._function, self._examples = function, examples

    @per_precision
    def program(self) -> Program:
        return _with_loops_kept(self._function, self._examples)

    def __call__(self, *arguments: Any) -> Array:
        return self.program.values([self.program.result], *arguments)[0]


def _checking_indices(function: Callable[..., Array], *arguments: Any) -> Any:
    from jax.experimental import checkify

    return checkify.checkify(function, checkify.index_checks)(*arguments)[0]


def index_fault(function: Callable[..., Array], arguments: Sequence[Any]) -> str | None:
    """JAX clamps an index past the end silently, so run the function once with index checks on."""
    if not Program(function, arguments).primitives & INDEXING:
        return None
    return compiled(partial(_checking_indices, function), stored=False)(*arguments).get()
