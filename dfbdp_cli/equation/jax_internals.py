"""All that depends on JAX's insides: traced programs (jaxprs), and options of XLA's compiler."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

LIGHT: dict[str, Any] = {
    # The higher levels make these kernels no faster.
    "xla_backend_optimization_level": 1,
    # Matrix products only. In jaxlib 0.10.2, that library's sums are silently wrong in the last rows of some batches.
    "xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT",
}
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
    """jax.jit with cheaper settings for the CPU compiler, which would otherwise take half of a short run.

    Hasty suits what runs only a few times. The result cannot be called inside another compiled function.
    """
    wanted = {} if jax.default_backend() != "cpu" else HASTY if hasty else LIGHT
    return jax.jit(function, compiler_options={name: wanted[name] for name in wanted if _accepted(name)}, **options)


def working_dtype() -> np.dtype:
    return np.dtype(jax.dtypes.canonicalize_dtype(float))


def in_precision(constant: Any) -> Array:
    """A stored array in the current precision. JAX would reuse its conversion from another one, and fail."""
    return jnp.asarray(np.array(constant), float)


def outside_any_trace() -> AbstractContextManager[Any]:
    """Compute now, even while a caller is being traced."""
    return jax.core.eval_context()


class Operation(NamedTuple):
    """One primitive of a Program. Its operands and results are the numbers of values."""

    name: str
    operands: tuple[int, ...]
    results: tuple[int, ...]
    apply: Callable[..., Sequence[Any]]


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

    def apply(*operands: Any) -> Sequence[Any]:
        result = primitive.bind(*operands, **primitive.get_bind_params(equation.params))
        return result if primitive.multiple_results else [result]

    return apply


def _body(traced: Any) -> Any:
    """Before JAX 0.12, a jaxpr with constants wraps the jaxpr itself."""
    return traced if isinstance(traced, core.Jaxpr) else traced.jaxpr


def _primitives(traced: Any) -> set[str]:
    body = _body(traced)
    return {step.primitive.name for step in body.eqns}.union(*map(_primitives, core.subjaxprs(body)))


class Program:
    """A function with one result, as a flat list of operations on numbered values. The arguments come first."""

    def __init__(self, function: Callable[..., Any], examples: Sequence[Any], unroll: bool = False) -> None:
        # Users write NumPy's broadcasting, whatever the caller's own setting.
        with jax.numpy_rank_promotion("allow"), jax.disable_jit() if unroll else nullcontext():
            traced = jax.make_jaxpr(lambda *values: jnp.asarray(function(*values)).astype(float))(
                *(np.array(example) for example in examples)
            )
        self.arity, self.primitives = len(examples), _primitives(traced)
        self.shapes: list[tuple[int, ...]] = [np.shape(example) for example in examples]
        self.operations: list[Operation] = []
        self._constants: dict[int, Any] = {}
        (self.result,) = self._inline(traced, range(self.arity))

    def _new_value(self, variable: Any) -> int:
        self.shapes.append(getattr(variable.aval, "shape", ()))
        return len(self.shapes) - 1

    def _constant(self, variable: Any, value: Any) -> int:
        number = self._new_value(variable)
        # While JAX's own conversion of a user's array lives, JAX reuses it in the other precision too, and fails.
        self._constants[number] = np.array(value) if isinstance(value, np.ndarray) and value.ndim else value
        return number

    def _inline(self, traced: Any, arguments: Iterable[int]) -> list[int]:
        body = _body(traced)
        numbers = dict(zip(body.invars, arguments, strict=True))
        numbers |= {
            name: self._constant(name, value) for name, value in zip(body.constvars, traced.consts, strict=True)
        }

        def number(atom: Any) -> int:
            return self._constant(atom, atom.val) if isinstance(atom, core.Literal) else numbers[atom]

        for step in body.eqns:
            operands = tuple(map(number, step.invars))
            if step.primitive.name == "jit":
                results = self._inline(step.params["jaxpr"], operands)
            else:
                results = [self._new_value(variable) for variable in step.outvars]
                self.operations.append(Operation(step.primitive.name, operands, tuple(results), _applier(step)))
            numbers.update(zip(step.outvars, results, strict=True))
        return [number(atom) for atom in body.outvars]

    def _needed(self, wanted: Iterable[int]) -> set[int]:
        needed = set(wanted)
        for operation in reversed(self.operations):
            if needed.intersection(operation.results):
                needed.update(operation.operands)
        return needed

    @property
    def reads(self) -> list[bool]:
        """For each argument, whether the result depends on it."""
        needed = self._needed([self.result])
        return [argument in needed for argument in range(self.arity)]

    def values(self, wanted: Sequence[int], *arguments: Any) -> list[Array]:
        known = self._constants | {
            number: in_precision(given) if isinstance(given, np.ndarray) else jnp.asarray(given, float)
            for number, given in enumerate(arguments)
        }
        needed = self._needed(wanted)
        for operation in self.operations:
            if needed.intersection(operation.results):
                results = operation.apply(*(known[number] for number in operation.operands))
                known.update(zip(operation.results, results, strict=True))
        return [jnp.asarray(known[number]) for number in wanted]


def _with_loops_kept(function: Callable[..., Any], examples: Sequence[Any]) -> Program:
    try:
        return Program(function, examples)
    except Exception:  # a loop's body may need a concrete counter; any other fault comes up again
        return Program(function, examples, unroll=True)


def traced_once(function: Callable[..., Any], examples: Sequence[Any]) -> Callable[..., Array]:
    """The same function, which runs its Python once for each precision."""
    program_for = cache(lambda dtype: _with_loops_kept(function, examples))

    def replay(*arguments: Any) -> Array:
        program = program_for(working_dtype())
        return program.values([program.result], *arguments)[0]

    return replay


def index_fault(function: Callable[..., Array], arguments: Sequence[Any]) -> str | None:
    """JAX clamps an index past the end silently, so run the function once with index checks on."""
    if not Program(function, arguments).primitives & {"dynamic_slice", "gather"}:
        return None
    from jax.experimental import checkify

    return compiled(checkify.checkify(function, checkify.index_checks))(*arguments)[0].get()
