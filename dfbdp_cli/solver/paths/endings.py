"""A path at one time: its value, whether it ends there, and where the events take it."""

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Point, Scalar, Vector
from ..forward.dates import branches, landing
from ..numerics import TINY
from ..surface.pointwise import Near, Surface

TIE = 1e-6  # of a value: some roundings in float32


def arrival(limits: Vector, surface: Surface, t: Scalar, x: Point, near_date: Near) -> Vector:
    """u(t⁻, x), then 1 if the path goes on, and then its state after the events.

    It ends if u does not depend on the value of going on, or if an obstacle holds that. `limits` are those that u is
    known to keep, each 0 or infinite. At such a 0 an option is only worthless, and nobody would give it up.
    """
    constraint, (when, going_on) = surface.constraint, surface.continuations(t, x, near_date)
    y, branch = constraint.best(when, x, going_on)
    state = landing(surface.equation, when, x, jax.nn.one_hot(branch, branches(surface.equation)))
    going_on = going_on.clip(*limits)
    tie = TIE * (jnp.abs(going_on[branch]) + jnp.abs(y)) + TINY
    slopes = jax.vmap(jax.grad(lambda change: constraint(when, x, going_on + change)))(tie * jnp.array([-1, 1]))
    is_held = (slopes == 0).any() & (going_on[branch] != limits).all()
    return jnp.concatenate([jnp.stack([y, ~(is_held | (slopes == 0).all())]), state])


def payments(surface: Surface, t: Scalar, x: Point, near_date: Near) -> Array:
    """All that a path could be paid here. If these never change their sign, u has it too."""
    equation, (when, _) = surface.equation, surface.continuations(t, x, near_date)
    is_end = (t >= equation.horizon - equation.instant) & (not equation.stationary)
    paid = [
        surface.constraint(when, x, jnp.where(is_end, equation.terminal(x), 0)),
        equation.driver(equation.after(t), x, 0.0, jnp.zeros_like(x), 0.0),
        equation.boundary(t, x),
    ]
    return jnp.append(jnp.stack(paid), equation.reflection.flux(t, x) if equation.reflection else jnp.zeros(0))
