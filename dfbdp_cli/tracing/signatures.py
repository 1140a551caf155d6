"""A jaxpr's steps as text, which is equal only for steps that compute alike, derivatives included."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from hashlib import sha256
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core

OPAQUE = " at 0x"  # as Python shows an object that no text describes
HIGHEST_DERIVATIVE = 3  # that the solver takes: a sensitivity of a control that reads the Hessian


def body_of(traced: Any) -> Any:
    """Before JAX 0.12, a jaxpr with constants wraps the jaxpr itself."""
    return traced if isinstance(traced, core.Jaxpr) else traced.jaxpr


def inner_programs(options: dict[str, Any]) -> list[Any]:
    values = (entry for value in options.values() for entry in (value if isinstance(value, tuple) else [value]))
    return [value for value in values if hasattr(value, "eqns")]


def _steps_in(programs: Iterable[Any]) -> Iterator[Any]:
    for traced in programs:
        for step in body_of(traced).eqns:
            yield step
            yield from _steps_in(inner_programs(step.params))


def primitives_in(programs: Iterable[Any]) -> set[str]:
    return {step.primitive.name for step in _steps_in(programs)}


def is_key(value: Any) -> bool:
    return jax.dtypes.issubdtype(getattr(value, "dtype", float), jax.dtypes.prng_key)


def bits(constant: Any) -> np.ndarray:
    if isinstance(constant, jax.core.Tracer):  # its program lives inside one trace, and is never looked up
        return np.zeros(0)
    return np.asarray(jax.random.key_data(constant) if is_key(constant) else constant)


def digest(constant: Any) -> str:
    return sha256(bits(constant).tobytes()).hexdigest()


def _constants(programs: Iterable[Any]) -> Iterator[str]:
    """A jaxpr's own text leaves out its arrays."""
    for traced in programs:
        body = body_of(traced)
        atoms = [*body.outvars, *(atom for step in body.eqns for atom in step.invars)]
        yield from map(digest, getattr(traced, "consts", ()))
        yield from (digest(atom.val) for atom in atoms if isinstance(atom, core.Literal))
        for step in body.eqns:
            yield from _constants(inner_programs(step.params))


def _with_tangents(function: Callable[..., Any], *operands: Any) -> Any:
    tangents = tuple(
        each if jnp.issubdtype(each.dtype, jnp.inexact) else np.zeros(each.shape, jax.dtypes.float0)
        for each in operands
    )
    return jax.jvp(function, operands, tangents)


def _derivatives(step: Any) -> str:
    """A custom derivative is Python that JAX would run only later, so it is traced now."""

    def function(*operands: Any) -> Any:
        return step.primitive.bind(*operands, **step.primitive.get_bind_params(step.params))

    for _ in range(HIGHEST_DERIVATIVE):
        function = partial(_with_tangents, function)
    try:
        traced = jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(v.aval.shape, v.aval.dtype) for v in step.invars))
    except Exception:  # a custom_vjp has no tangents, and any fault comes up again where a derivative is wanted
        return OPAQUE
    if any("callback" in name for name in primitives_in([traced])):
        return OPAQUE
    return f"{traced} {list(_constants([traced]))}"


def _is_python(option: Any) -> bool:
    return hasattr(option, "call_wrapped")


def described(step: Any) -> str:
    inner = inner_programs(step.params)
    words = [step.primitive.name, *_constants(inner)]
    words += [f"{key}={value!r}" for key, value in sorted(step.params.items()) if not _is_python(value)]
    for each in (step, *_steps_in(inner)):
        if "callback" in each.primitive.name:
            words.append(OPAQUE)
        elif any(map(_is_python, each.params.values())):
            words.append(_derivatives(each))
    return " ".join(words)
