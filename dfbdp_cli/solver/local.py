"""A trained step at a batch of states: its value, its driver, and how the driver responds to errors."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..equation.coefficients import in_precision
from ..equation.normal import normal_quantile
from . import noise
from .batch import finite_or_zero
from .model import Layer, Model
from .noise import Key


class Local(NamedTuple):
    features: Array
    continuation: Array
    value: Array  # the continuation, or the obstacle where that is higher
    obstacle: Array
    driver: Array
    fitted_driver: Array
    f_y: Array
    f_z: Array
    f_b: Array
    jump_response: Array  # f_B · ∫ ∂integrand/∂U λ(de)
    bend: Array  # the driver's second-order response to errors of the given size in y, z and U


def integrand_at(model: Model, layer: Layer, t: Array, x: Array) -> Callable[[Array, Array], Array]:
    """The integrand at the state x, as a function of the mark and of an error added to U."""
    equation, here = model.equation, model.value(layer["u"], t, x)
    return lambda e, error: equation.integrand(
        t, x, e, model.value(layer["u"], t, x + equation.jump(t, x, e)) - here + error
    )


def local(model: Model, marks: int, key: Key, layer: Layer, t: Array, error: Array, x: Array) -> Local:
    """`error` is the typical error of u along paths; `marks` is the sample for B where no small rule exists."""
    equation, measure, (rows, d) = model.equation, model.equation.measure, x.shape
    z_error = error / equation.horizon**0.5
    sampled = equation.reads_b and measure is not None and not measure.has_small_rule

    def nonlocal_terms(x: Array, uniforms: Array | None) -> tuple[Array, Array, Array, Array]:
        """B; the gap between its two half samples; ∫ ∂integrand/∂U; and the B that errors in U would give."""
        assert measure
        nodes, weights = (
            map(in_precision, measure.working_rule)
            if uniforms is None
            else (measure.mark(uniforms), jnp.full(marks, measure.rate / marks))
        )
        integrand = integrand_at(model, layer, t, x)
        errors = z_error / measure.rate**0.5 * jnp.array([0, 1, -1])
        terms, slopes = jax.vmap(lambda e: jax.vmap(jax.value_and_grad(integrand, 1), (None, 0))(e, errors))(nodes)
        totals = weights @ terms
        gap = totals[0] - 2 * weights[: marks // 2] @ terms[: marks // 2, 0] if sampled else jnp.zeros(())
        size = z_error * jnp.sqrt(jnp.abs(weights @ slopes[:, 0] ** 2))
        return totals[0], gap, weights @ slopes[:, 0], totals[1:].mean() + size * jnp.array([1, -1])

    def at(x: Array, direction: Array, uniforms: Array | None) -> Local:
        continuation, fitted = model.continuation(layer["u"], t, x), model.fitted_driver(layer["u"], t, x)
        y = model.reflected(continuation, t, x)
        z = model.z(layer, t, x) if equation.reads_z else jnp.zeros(d)
        b, gap, response, wrong_b = nonlocal_terms(x, uniforms) if equation.reads_b else (0.0, 0.0, 0.0, jnp.zeros(2))

        def driver(y: Array, z: Array, b: Array | float) -> Array:
            return equation.driver(t, x, y, z, b)

        f, slopes = jax.value_and_grad(driver, (0, 1, 2))(y, z, b)
        f_y, f_z, f_b = jax.tree.map(finite_or_zero, slopes)

        def bent(values: Array) -> Array:
            return finite_or_zero(jnp.abs(values.mean() - f))

        signs = jnp.array([1, -1])
        bend = bent(jax.vmap(lambda s: driver(y + s * error, z, b))(signs)) if equation.reads_y else jnp.zeros(())
        if equation.reads_z:  # the error's direction is unknown: take the worse of a random one and z's own
            bend += jnp.max(
                jax.vmap(lambda w: bent(jax.vmap(lambda s: driver(y, z + s * w, b))(signs)))(
                    jnp.stack([z_error * w / (jnp.linalg.norm(w) + 1e-30) for w in (direction, z)])
                )
            )
        if equation.reads_b:
            bend += bent(jax.vmap(lambda b: driver(y, z, b))(wrong_b))
        if sampled:  # the jackknife removes the bias that noise in B gives a nonlinear driver
            f = 2 * f - jax.vmap(lambda s: driver(y, z, b + s * gap))(signs).mean()
        obstacle = equation.obstacle(t, x) if equation.obstacle else y
        return Local(model.features(t, x), continuation, y, obstacle, f, fitted, f_y, f_z, f_b, f_b * response, bend)

    uniforms = None
    if sampled and measure:
        uniforms = noise.stratified(key, 2 * rows, marks // 2, measure.uniforms, mirrored=True).reshape(rows, marks, -1)
    return jax.vmap(at)(x, normal_quantile(noise.uniform(noise.fold(key, 0), (rows, d))), uniforms)
