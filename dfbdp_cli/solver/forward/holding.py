"""Controls that are held over a step, under bounds that change with the state."""

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Point, Scalar, Vector
from .dynamics import Dynamics

BISECTIONS = 20  # leave a store within a millionth of a step's flow from its brim


def held(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, feedback: Feedback | None) -> Feedback | None:
    """Each control's mean over the step, if it gives way from the moment that the drift brings a bound upon it."""
    equation, controls = dynamics.equation, dynamics.equation.controls
    if not (controls and controls.varying):
        return feedback
    now, given = equation.after(t), feedback or {}

    def allowed(values: Vector) -> Vector:
        """Where they lead."""
        drift = dynamics.given(given | controls.by_name(values)).drift(t + h / 2, x)
        return values.clip(*controls.bounds(now, dynamics.moved(x, h * drift)))

    wanted = controls.joined(equation.nominal | given).clip(*controls.bounds(now, x))
    afterwards = allowed(wanted)

    def halve(turn: Array, found: Vector) -> Vector:
        tried = found + (wanted - afterwards) * 0.5 ** (turn + 1)
        return jnp.where(allowed(tried) == tried, tried, found)

    return given | controls.by_name(jax.lax.fori_loop(0, BISECTIONS, halve, afterwards))


def holdable(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point) -> tuple[Vector, Vector]:
    """The bounds of the controls' means over a step."""
    equation, controls = dynamics.equation, dynamics.equation.controls
    assert controls

    def mean_of(bound: Vector) -> Vector:
        tried = jnp.where(jnp.isfinite(bound), bound, controls.joined(equation.nominal))
        return jnp.where(
            jnp.isfinite(bound), controls.joined(held(dynamics, t, h, x, controls.by_name(tried)) or {}), bound
        )

    low, high = jax.vmap(mean_of)(jnp.stack(controls.bounds(equation.after(t), x)))
    return jnp.minimum(low, high), jnp.maximum(low, high)
