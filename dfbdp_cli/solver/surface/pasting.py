"""Smooth pasting at an exercise boundary.

A grid exercises only at its times. That leaves a kink in u, and a layer about one step's deviation wide that no
extrapolation removes. The layer has one shape for all problems, so it can be taken out. In its own units, the gap
between the continuation and the obstacle solves P(ξ) = E max(P(ξ + Z), 0) − ½, where exercise at all times gives ξ²/2.
"""

from functools import cache
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Scalar
from ...tracing.precision import in_precision
from ..numerics import TINY

REACH, SPACING = 8, 0.04  # of the grid on which P is solved, in deviations of a step
WIDTH, DECAY, DEGREE = 3.5, 2.0, 7  # the layer ends within this; it is fitted by a polynomial in exp(−DECAY · P)


class BoundaryLayer(NamedTuple):
    ratios: np.ndarray  # P / P′, from the true boundary on
    slopes: np.ndarray  # P′
    lowest: float  # P at the true boundary
    excess: np.ndarray  # the polynomial's coefficients: how far the parabola that P tends to lies above P


@cache
def _layer() -> BoundaryLayer:
    points = np.arange(0, REACH, SPACING) + SPACING / 2  # from where P changes its sign
    beyond = np.arange(REACH, 2 * REACH, SPACING) + SPACING / 2

    def density(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        return SPACING * np.exp(-((starts[:, None] - ends) ** 2) / 2) / np.sqrt(2 * np.pi)

    # Far away P is x²/2 + a x + c. The two unknowns follow from P(0) = 0 and from meeting it at the grid's end.
    starts, far = np.append(points, 0), np.column_stack([beyond, np.ones_like(beyond)])
    system = np.hstack([np.eye(len(starts), len(points)) - density(starts, points), -density(starts, beyond) @ far])
    joining = np.concatenate([np.eye(len(points))[-1], [-points[-1], -1]])
    sides = np.append(density(starts, beyond) @ beyond**2 / 2 - 0.5, points[-1] ** 2 / 2)
    *inner, a, c = np.linalg.solve(np.vstack([system, joining]), sides)
    x = np.linspace(0, WIDTH, 200) - a
    gaps = density(x, points) @ inner + density(x, beyond) @ (beyond**2 / 2 + a * beyond + c) - 0.5
    slopes, powers = np.gradient(gaps, x, edge_order=2), np.vander(np.exp(-DECAY * (gaps - gaps[0])), DEGREE + 1)
    excess = np.linalg.lstsq(powers[:, :-1], x**2 / 2 + a * x + c - gaps)[0]
    return BoundaryLayer(gaps / slopes, slopes, float(gaps[0]), np.append(excess, 0))


def pasted(gap: Scalar, step_change: Scalar) -> tuple[Array, Array]:
    """The gap without the layer, and whether the point is past the true boundary.

    `step_change` is the gap's deviation over one step, which sets the units and has no derivative.
    """
    layer = _layer()
    ratio = jax.lax.stop_gradient(gap) / (step_change + TINY)
    unit = step_change / jnp.interp(ratio, in_precision(layer.ratios), in_precision(layer.slopes))
    exercised, near = ratio <= layer.ratios[0], ratio < layer.ratios[-1]
    level = jnp.where(exercised | ~near, layer.lowest, gap / jnp.where(near, unit + TINY, 1))
    excess = jnp.polyval(in_precision(layer.excess), jnp.exp(-DECAY * (level - layer.lowest)), unroll=DEGREE + 1)
    return jnp.where(near, unit * (level + excess), gap), exercised
