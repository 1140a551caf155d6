"""A reflecting wall's push within a step, which moving the end back inside would give only to order √h."""

from functools import partial

import jax
import jax.numpy as jnp

from ...equation.shapes import Point, Scalar, Vector
from ...tracing.barrier import barrier
from ..numerics import LEAST_DIVISOR, TINY
from .dynamics import Dynamics
from .grain import grain_covariance, grainy
from .terms import Stretch

LEAST_COSINE = 0.5  # a step that turns the normal further is too long for any correction


def reflected(luck: Vector, dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, stretch: Stretch) -> Stretch:
    """Each wall pushes by as much as a Brownian bridge dips below it (Lépingle), which is exact for a flat one.

    `luck` holds a uniform number for each wall.
    """
    equation, middle, later = dynamics.equation, t + h / 2, dynamics.equation.before(t + h)
    assert (walls := equation.reflection)
    first, last = walls.planes(equation.after(t), x), walls.planes(later, stretch.end)
    before, after, variances = barrier((first.distances, last.distances, last.variances(equation.sigma, middle, x)))
    if grainy(dynamics):
        covariances = jax.vmap(partial(grain_covariance, dynamics, middle, x))(last.normals)
        variances += jnp.sum(last.normals * covariances, axis=1)
    reach = -2 * h * variances * jnp.log(luck)
    dips = reach > 4 * before * after  # the same as the root's being larger, which rounding would blur far inside
    pushes = jnp.where(dips, (jnp.sqrt((after - before) ** 2 + reach + TINY) - before - after) / 2, 0).clip(0)
    touched = stretch.end - last.moved(jnp.where(pushes > 0, after, 0))
    pushes = barrier(pushes)
    # A curved wall's normal turns during the step. It is taken at about the mean time of the push.
    late = jnp.where(pushes > 0, (before + pushes / 2) / (before + after + 2 * pushes + LEAST_DIVISOR), 1).clip(0, 1)
    pushes /= (late + (1 - late) * first.cosines(last)).clip(LEAST_COSINE)
    pushed = stretch.end + first.moved((1 - late) * pushes) + last.moved(late * pushes)
    end, further = walls.nearest(later, pushed, is_close=True)
    return stretch._replace(end=end, income=stretch.income + walls.pay(middle, touched, pushes) + further)
