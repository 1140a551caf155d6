"""The driver between reflecting walls, with the slope along its tilt taken across one step's travel.

A step reads Z from its own U. Where the tilt points out through a wall, a layer there that is as thin as the tilt's
travel then solves the step too: no residual shows it, and yet it pays every path that the wall pushes. A difference
over that travel cannot feed such a layer, and elsewhere it differs from the slope only at second order.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Point, Scalar, States
from ..approximation.model import Layer
from ..numerics import finite_or_zero
from .local import Local
from .values import Values


def _change(
    values: Values, layer: Layer, t: Scalar, h: Scalar, x: Point, z: Point, f_z: Point, feedback: Feedback | None
) -> Scalar:
    """What the driver gains if f_z·z is a central difference of u."""
    equation, now = values.model.equation, values.model.equation.after(t)

    def mirrored_u(point: Point) -> tuple[Scalar, Array]:
        """Beyond a wall, u goes on smoothly as its mirror image plus the flux there and back."""
        nearest, paid = equation.confined(now, point)
        image, further = equation.confined(now, 2 * nearest - point)
        return values.u(layer.u, t, image) + 2 * paid + further, equation.inside(now, image)

    travel = h * equation.given(feedback).sigma.apply(now, x, f_z)
    ends = jax.vmap(partial(values.model.stepper.drifted, x))(jnp.stack([x + travel, x - travel]))
    (ahead, behind), inside = jax.vmap(mirrored_u)(ends)
    return jnp.where(inside.all(), finite_or_zero((ahead - behind) / (2 * h) - f_z @ z), 0)


def with_wall_slope(values: Values, layer: Layer, t: Scalar, h: Scalar, x: States, here: Local) -> Local:
    equation = values.model.equation
    if not (equation.reflection and equation.reads_z) or layer.z is not None:
        return here
    change = jax.vmap(partial(_change, values, layer, t, h))(x, here.z, here.f_z, here.feedback)
    return here._replace(driver=here.driver + here.inside * change)
