"""The scalars through which a coefficient sees the state, read off its traced computation.

max(mean(x) − K, 0) depends on x only through mean(x), and so, nearly, does u. Handing such scalars to the network
turns many high-dimensional fits into low-dimensional ones.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend import core

KINKS = {"max", "min", "abs", "sign", "gt", "ge", "lt", "le", "custom_jvp_call"}
REDUCTIONS = {"reduce_sum", "reduce_prod", "reduce_max", "reduce_min", "dot_general"}
EXTREMES = {"reduce_max": 1.0, "reduce_min": -1.0}
MOST_OF_A_KIND = 6


class Summaries(NamedTuple):
    kinks: list[Array]  # scalars at whose level sets the coefficient bends or jumps
    reductions: list[Array]  # sums, products and extremes over the coordinates
    contests: list[Array]  # vectors of which the largest entry is taken


def summariser(function: Callable[..., Array], d: int, *others: Any) -> Callable[[Array, Array], Summaries]:
    """The summaries of function(t, x, *others) that do not depend on the other arguments."""
    for_precision = cache(lambda wide: _traced(function, d, others))
    return lambda t, x: for_precision(jax.config.read("jax_enable_x64"))(t, x)


def _traced(function: Callable[..., Array], d: int, others: tuple[Any, ...]) -> Callable[[Array, Array], Summaries]:
    closed = jax.make_jaxpr(function)(0.0, np.ones(d), *map(np.array, others))
    jaxpr = closed.jaxpr
    reads_state, excluded = {id(jaxpr.invars[1])}, {id(variable) for variable in jaxpr.invars[2:]}
    kinks, reductions, contests, signs = [], [], [], []
    for step in jaxpr.eqns:
        name, result = step.primitive.name, step.outvars[0] if step.outvars else None
        inputs: list[Any] = [variable for variable in step.invars if id(variable) in reads_state]
        # A driver's matrices are integrals over marks, too dear to repeat in every network call.
        if any(id(v) in excluded for v in step.invars) or (others and any(v.aval.ndim > 1 for v in inputs)):
            excluded.update(id(variable) for variable in step.outvars)
        elif inputs:
            reads_state.update(id(variable) for variable in step.outvars)
            if name in KINKS:
                kinks += [variable for variable in inputs if variable.aval.size == 1]
            elif name in REDUCTIONS and result.aval.size == 1 and inputs[0].aval.size > 1:  # type: ignore[union-attr]
                reductions.append(result)
                if name in EXTREMES:
                    contests.append(inputs[0])
                    signs.append(EXTREMES[name])
    groups: list[list[Any]] = [kinks[:MOST_OF_A_KIND], reductions[:MOST_OF_A_KIND], contests[:2]]
    outputs = [variable for group in groups for variable in group]
    exposed = jaxpr.replace(outvars=outputs, debug_info=jaxpr.debug_info._replace(result_paths=None))
    evaluate = core.jaxpr_as_fun(core.ClosedJaxpr(exposed, closed.consts))

    def summarise(t: Array, x: Array) -> Summaries:
        if not outputs:
            return Summaries([], [], [])
        arguments = (jnp.asarray(argument, float) for argument in (t, x, *map(np.array, others)))
        values = iter(value.astype(float) for value in evaluate(*arguments))
        return Summaries(
            [next(values).reshape(()) for _ in groups[0]],
            [next(values).reshape(()) for _ in groups[1]],
            [sign * next(values).ravel() for sign in signs[:2]],
        )

    return summarise
