"""A trained step at a batch of states: its value, its driver, and how the driver responds to errors."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.normal import normal_quantile
from ...equation.shapes import Key, Matrix, Point, Rows, Scalar, States
from ...tracing.precision import in_precision
from ..approximation.model import Layer
from ..forward import noise
from ..numerics import TINY, finite_or_zero
from .values import Values


class Local(NamedTuple):
    features: Matrix
    order: Rows  # in which paths are most alike
    continuation: Rows
    free: Rows  # 1 where u is the continuation, and 0 where the rule overrides it
    inside: Rows  # 1 or 0
    z: States
    b: Rows
    driver: Rows
    fitted_driver: Rows
    f_y: Rows
    f_z: States
    f_b: Rows
    jump_response: Rows  # f_B · ∫ ∂integrand/∂U λ(de)
    bend: Rows  # the driver's second-order response to errors of the given size in y, z and U


def integrand_at(values: Values, layer: Layer, t: Scalar, x: Point) -> Callable[[Array, Array], Array]:
    """The integrand at the state x, as a function of the mark and of an error added to U."""
    equation, here = values.model.equation, values.u(layer.u, t, x)
    now = equation.after(t)
    return lambda e, error: equation.integrand(
        now, x, e, values.u(layer.u, t, x + equation.jump(now, x, e)) - here + error
    )


def local(values: Values, marks: int, key: Key, layer: Layer, t: Scalar, error: Scalar, x: States) -> Local:
    """`error` is the typical error of u along paths; `marks` is the sample for B where no small rule exists."""
    model = values.model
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
        integrand = integrand_at(values, layer, t, x)
        errors = z_error / measure.rate**0.5 * jnp.array([0, 1, -1])
        terms, slopes = jax.vmap(lambda e: jax.vmap(jax.value_and_grad(integrand, 1), (None, 0))(e, errors))(nodes)
        totals = weights @ terms
        gap = totals[0] - 2 * weights[: marks // 2] @ terms[: marks // 2, 0] if sampled else jnp.zeros(())
        size = z_error * jnp.sqrt(jnp.abs(weights @ slopes[:, 0] ** 2))
        return totals[0], gap, weights @ slopes[:, 0], totals[1:].mean() + size * jnp.array([1, -1])

    def at(x: Point, direction: Point, uniforms: Array | None) -> Local:
        continuation, fitted = model.continuation(layer.u, t, x), model.fitted_driver(layer.u, t, x)
        y = values.rule.standing(t, x, continuation)
        z = values.z(layer, t, x) if equation.reads_z else jnp.zeros(d)
        b, gap, response, wrong_b = nonlocal_terms(x, uniforms) if equation.reads_b else (0.0, 0.0, 0.0, jnp.zeros(2))

        def driver(y: Array, z: Array, b: Array | float) -> Array:
            return equation.driver(equation.after(t), x, y, z, b)

        f, slopes = jax.value_and_grad(driver, (0, 1, 2))(y, z, b)
        f_y, f_z, f_b = jax.tree.map(finite_or_zero, slopes)

        def bent(values: Array) -> Array:
            return finite_or_zero(jnp.abs(values.mean() - f))

        signs, bend = jnp.array([1, -1]), jnp.zeros(())
        if equation.reads_y and not equation.linear:
            bend += bent(jax.vmap(lambda s: driver(y + s * error, z, b))(signs))
        if (
            equation.reads_z and not equation.linear
        ):  # the error's direction is unknown: take the worse of a random one and z's own
            bend += jnp.max(
                jax.vmap(lambda w: bent(jax.vmap(lambda s: driver(y, z + s * w, b))(signs)))(
                    jnp.stack([z_error * w / (jnp.linalg.norm(w) + TINY) for w in (direction, z)])
                )
            )
        if equation.reads_b and not equation.linear:
            bend += bent(jax.vmap(lambda b: driver(y, z, b))(wrong_b))
        if sampled:  # the jackknife removes the bias that noise in B gives a nonlinear driver
            f = 2 * f - jax.vmap(lambda s: driver(y, z, b + s * gap))(signs).mean()
        free, inside = (y == continuation).astype(float), jnp.ones(())
        features, order = model.features(layer.u.tuning, t, x), model.order(x[None], continuation[None])[0]
        found = Local(
            features,
            order,
            continuation,
            free,
            inside,
            z,
            jnp.asarray(b),
            f,
            fitted,
            f_y,
            f_z,
            f_b,
            f_b * response,
            bend,
        )
        # Outside the domain the problem's functions need not be defined.
        return jax.tree.map(lambda part: jnp.where(equation.inside(equation.after(t), x), part, 0), found)

    uniforms = None
    if sampled and measure:
        uniforms = noise.stratified(key, 2 * rows, marks // 2, measure.uniforms, mirrored=True).reshape(rows, marks, -1)
    return jax.vmap(at)(x, normal_quantile(noise.uniform(noise.fold(key, 0), (rows, d))), uniforms)
