"""Whether a claimed solution solves its equation."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jax_internals import compiled, in_precision
from ...equation.measure import CLOUD_NODES
from ...equation.problem import Equation
from ...equation.shapes import Function
from .rule import Rule

TOLERANCE = 2e-5  # of the terms' sizes; the rules for integrals over marks are about this exact
LEAST_TERMS = 1e-3  # of |u| / T, for a solution all of whose terms vanish
BEFORE_HORIZON = 1 - 1e-13  # closed forms often divide by T − t


def exact_fault(equation: Equation, exact: Function, times: np.ndarray, states: np.ndarray) -> str | None:
    """Why `exact` is not the solution, judged at the given points, or None if it is."""
    measure, d, rule = equation.measure, equation.d, Rule(equation)

    def at(t: Array, x: Array) -> tuple[Array, Array, Array, Array, Array]:
        def u(x: Array) -> Array:
            return exact(t, x)

        y, (rate, slope) = jax.value_and_grad(exact, (0, 1))(t, x)

        def curvature(j: Array) -> Array:
            column = equation.sigma.apply(t, x, jax.nn.one_hot(j, d))
            return jax.jvp(jax.grad(u), (x,), (column,))[1] @ column / 2

        jumps = b = doubt = jnp.zeros(())
        if measure:
            nodes, weights = map(in_precision, measure.fine_rule)
            sizes = jax.vmap(lambda e: equation.jump(t, x, e))(nodes)
            changes = jax.vmap(u)(x[None] + sizes) - y
            remainders = changes - sizes @ slope
            jumps = weights @ remainders
            b = weights @ jax.vmap(lambda e, U: equation.integrand(t, x, e, U))(nodes, changes)
            if not measure.has_gauss_rule:  # a cloud of marks integrates only so well
                doubt = measure.rate * remainders.std() / CLOUD_NODES**0.5
        driver = equation.driver(t, x, y, equation.sigma.transposed(t, x, slope), b)
        terms = jnp.stack([rate, equation.drift(t, x) @ slope, jax.vmap(curvature)(jnp.arange(d)).sum(), jumps, driver])
        residual, final = rule.imbalance(t, x, y, terms.sum()), equation.terminal(x)
        size = jnp.abs(terms).sum() + LEAST_TERMS * jnp.abs(y) / equation.horizon
        return residual, size, doubt, exact(equation.horizon * BEFORE_HORIZON, x), final

    with jax.enable_x64(True):
        points = compiled(lambda *points: jax.lax.map(lambda point: at(*point), points))(times, states.astype(float))
    residual, size, doubt, last, final = (np.asarray(values) for values in points)
    if not (np.isfinite(residual).all() and np.isfinite(last).all()):
        return "it, its derivatives or the driver are not finite on the paths"
    worst = np.abs(last - final).argmax()
    if abs(last - final)[worst] > TOLERANCE * np.abs(final).mean() + 1e-12:
        return f"at the horizon it is {last[worst]:.6g} where problem.terminal is {final[worst]:.6g}"
    worst = np.abs(residual).argmax()
    if np.abs(residual).mean() > TOLERANCE * size.mean() + doubt.mean():
        where = np.array2string(states[worst], precision=4, threshold=6, edgeitems=2)
        return (
            f"∂t u + L u + driver is {residual[worst]:.3g}, not 0, at t = {times[worst]:.4g}, x = {where} "
            f"(the terms' sizes sum to {size[worst]:.3g})"
        )
    return None
