"""An optimisation barrier: a value that a CPU works out once, in a loop of its own.

XLA would repeat its work inside each loop that reads it, and vectorise none that holds a sum. Nor does it vectorise a
loop that overwrites its input, so the value is kept in another shape than its readers'.
"""

from typing import Any

import jax
from jax import Array
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

LEAST_SIZE = 512  # numbers; for fewer, a further loop costs more to compile than it can save
BARRIER = Primitive("barrier")


def _on_a_cpu(values: Array) -> Array:
    if values.size < LEAST_SIZE:
        return values
    return jax.lax.squeeze(jax.lax.optimization_barrier(jax.lax.expand_dims(values, [0])), [0])


BARRIER.def_impl(lambda values: values)
BARRIER.def_abstract_eval(lambda values: values)
batching.defvectorized(BARRIER)
ad.deflinear2(BARRIER, lambda change, _: [BARRIER.bind(change)])
mlir.register_lowering(BARRIER, lambda _, values: [values])
mlir.register_lowering(BARRIER, mlir.lower_fun(_on_a_cpu, multiple_results=False), platform="cpu")


def barrier(values: Any) -> Any:
    return jax.tree.map(BARRIER.bind, values)
