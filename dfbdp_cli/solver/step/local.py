"""A trained step at a batch of states: its value, its driver, and how the driver responds to errors."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.jumps.source import Source
from ...equation.shapes import Key, Matrix, Point, Rows, Scalar, States
from ...tracing.barrier import barrier
from ..approximation.model import Layer
from ..forward import noise
from ..numerics import TINY, finite_or_zero
from .decision import Decision
from .pinning import Pinned
from .values import Values

RAREST_RATE = 1e-3  # of a unit rate: where an intensity vanishes, the error of one jump must not grow without end


class Local(NamedTuple):
    features: Matrix
    order: Rows  # in which paths are most alike
    continuation: Rows
    free: Rows  # 1 where u is the continuation, and 0 where the constraint overrides it
    inside: Rows  # 1 or 0
    z: States
    b: Rows
    driver: Rows
    fitted_driver: Rows
    f_y: Rows
    f_z: States
    f_b: Rows
    jump_response: Rows  # f_B · ∫ ∂integrand/∂U λ(de)
    second_order: Rows  # the driver's second-order response to errors of the given size in z and U
    curvature: Rows  # the same in y, over the square of that size
    pinned: Pinned | None
    feedback: Feedback | None = None


def integrand_at(values: Values, layer: Layer, source: Source, t: Scalar, x: Point) -> Callable[[Array, Array], Array]:
    """The integrand at the state x, as a function of the mark and of an error added to U."""
    equation, u = values.model.equation, partial(values.u, layer.u, t)
    here, now, landed = u(x), equation.after(t), equation.within_walls(u, equation.after(t))
    return lambda e, error: source.integrand(now, x, e, landed(x + source.jump(now, x, e)) - here + error)


class Nonlocal(NamedTuple):
    b: Any = 0.0
    gap: Any = 0.0  # between its two half samples
    response: Any = 0.0  # ∫ ∂integrand/∂U
    erring: Any = 0.0  # the B that errors in U would give on average
    variance: Any = 0.0  # of B under those errors


def _nonlocal(
    integrand: Callable[..., Array], source: Source, t: Scalar, x: Point, error: Scalar, uniforms: Array
) -> Nonlocal:
    """From the source's small rule, or else from a sample."""
    rates, measure, marks = source.rates(t, x) + TINY, source.measure, len(uniforms)
    if measure.has_small_rule:
        nodes, weights = source.weighted(measure.working_rule, t, x)
    else:
        nodes = barrier(jax.vmap(lambda u: measure.drawn(u[: measure.uniforms], rates)[0])(uniforms))
        weights = jnp.full(marks, rates.sum() / marks)
    errors = error / jnp.sqrt(jnp.maximum(rates.sum(), RAREST_RATE * jnp.sum(measure.clocks))) * jnp.array([0, 1, -1])
    terms, slopes = jax.vmap(lambda e: jax.vmap(jax.value_and_grad(integrand, 1), (None, 0))(e, errors))(nodes)
    totals = weights @ terms
    gap = 0.0 if measure.has_small_rule else totals[0] - 2 * weights[: marks // 2] @ terms[: marks // 2, 0]
    return Nonlocal(
        totals[0], gap, weights @ slopes[:, 0], totals[1:].mean(), error**2 * jnp.abs(weights @ slopes[:, 0] ** 2)
    )


def local(
    values: Values,
    marks: int,
    key: Key,
    layer: Layer,
    t: Scalar,
    error: Scalar,
    x: States,
    decision: Decision | None = None,
) -> Local:
    """`error` is the typical error of u along paths; `marks` is the sample for B where no small rule exists."""
    model, (rows, d) = values.model, x.shape
    z_error, sources = error / model.equation.duration**0.5, model.equation.sources
    sampled = model.equation.reads_b and not all(source.measure.has_small_rule for source in sources)

    def at(x: Point, direction: Point, uniforms: Array, feedback: Feedback | None) -> Local:
        equation = model.equation.given(feedback)
        continuation, fitted, features = model.everything(layer.u, t, x)
        pinned = values.pinned(layer.u, t, x)
        going_on = continuation + pinned.change if pinned else continuation
        y = values.constraint.standing(t, x, going_on)
        z = values.z(layer, t, x, feedback) if equation.reads_z else jnp.zeros(d)
        parts = [
            _nonlocal(integrand_at(values, layer, source, t, x), source, equation.after(t), x, z_error, uniforms)
            for source in (equation.sources if equation.reads_b else ())
        ]
        b, gap, response, erring, variance = map(sum, zip(Nonlocal(), *parts, strict=True))

        def driver(y: Array, z: Array, b: Array | float) -> Array:
            return equation.driver(equation.after(t), x, y, z, b)

        f, slopes = jax.value_and_grad(driver, (0, 1, 2))(y, z, b)
        f_y, f_z, f_b = jax.tree.map(finite_or_zero, slopes)

        def mean_change(values: Array) -> Array:
            return finite_or_zero(jnp.abs(values.mean() - f))

        signs, second_order = jnp.array([1, -1]), jnp.zeros(())
        curvature = jnp.zeros(())
        if equation.reads_y and not equation.linear:
            curvature = finite_or_zero(mean_change(jax.vmap(lambda s: driver(y + s * error, z, b))(signs)) / error**2)
        if equation.reads_z and not equation.linear:
            # The error's direction is unknown: take the worse of a random one and z's own.
            second_order += jnp.max(
                jax.vmap(lambda w: mean_change(jax.vmap(lambda s: driver(y, z + s * w, b))(signs)))(
                    jnp.stack([z_error * w / (jnp.linalg.norm(w) + TINY) for w in (direction, z)])
                )
            )
        if equation.reads_b and not equation.linear:
            second_order += mean_change(jax.vmap(lambda b: driver(y, z, b))(erring + jnp.sqrt(variance) * signs))
        if sampled:  # the jackknife removes the bias that noise in B gives a nonlinear driver
            f = 2 * f - jax.vmap(lambda s: driver(y, z, b + s * gap))(signs).mean()
        free, inside = (y == going_on) * (1 - pinned.share if pinned else 1.0), jnp.ones(())
        order = model.order(x[None], continuation[None])[0]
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
            second_order,
            curvature,
            pinned,
        )
        # Outside the domain the problem's functions need not be defined.
        is_inside = equation.inside(equation.after(t), x)
        return jax.tree.map(lambda part: jnp.where(is_inside, part, 0), found) if equation.domain else found

    uniforms = noise.stratified(key, 2 * rows, marks // 2, sources.uniforms, mirrored=True).reshape(rows, marks, -1)
    directions = barrier(noise.uniform(noise.fold(key, 0), (rows, d)) - 0.5)
    here = jax.vmap(at)(x, directions, uniforms, decision and decision.feedback)
    if not decision:
        return here
    responses = {"f_y": decision.f_y, "f_z": decision.f_z, "second_order": decision.loss}
    inside = {
        name: jnp.where(here.inside.reshape(-1, *[1] * (own.ndim - 1)) > 0, own, 0) for name, own in responses.items()
    }
    return here._replace(
        feedback=decision.feedback, **{name: getattr(here, name) + own for name, own in inside.items()}
    )
