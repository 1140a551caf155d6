"""Where controls at their bounds would take the state by the horizon, if they stop where a bound switches.

Without noise nothing rounds the kink in u between the states from which they get that far and the others, such as a
store that can still be emptied. It moves by several of a unit's widths in each step, which no fit could follow.
"""

from functools import partial

import jax
import jax.numpy as jnp

from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar, Vector
from ..numerics import LEAST_DIVISOR
from .outline import COMPARISONS
from .softening import Gaps

MOST_SWITCHES = 4  # with more, one front would stand for too many
INWARDS = 1e-5  # of the horizon, under the opposite bounds: a state on a limit takes the slope of those within it


def _switches(bounds: list[Gaps], t: Scalar, x: Point) -> Vector:
    return jnp.concatenate([bound(t, x) for bound in bounds])


def _utmost_drift(equation: Equation, side: int, t: Scalar, x: Point) -> Point:
    assert (controls := equation.controls)
    extreme = controls.bounds(t, x)[side]
    extreme = jnp.where(jnp.isfinite(extreme), extreme, controls.middle)
    return equation.given(controls.by_name(extreme)).drift(t, x)


def _stop(equation: Equation, bounds: list[Gaps], side: int, t: Scalar, x: Point) -> Point:
    x += INWARDS * equation.horizon * jax.lax.stop_gradient(_utmost_drift(equation, 1 - side, t, x))
    move = (equation.horizon - t) * _utmost_drift(equation, side, t, x)
    here, there = (_switches(bounds, t, state) for state in (x, x + move))
    crosses = (here * there < 0) & (jnp.abs(here - there) > LEAST_DIVISOR)
    return x + move * jnp.min(jnp.where(crosses, here / jnp.where(crosses, here - there, 1), 1))


def _room(equation: Equation, bounds: list[Gaps], side: int, t: Scalar, x: Point) -> Scalar:
    return _switches(bounds, t, _stop(equation, bounds, side, t, x)).sum()


def _paid(equation: Equation, bounds: list[Gaps], side: int, t: Scalar, x: Point) -> Scalar:
    return equation.terminal(_stop(equation, bounds, side, t, x))


def fronts(equation: Equation) -> dict[str, Function]:
    """For each side of the bounds, the room that is then left and the terminal value there."""
    found: dict[str, Function] = {}
    if equation.stationary or not (equation.controls and equation.drift.fed_back):
        return found
    for side, name in enumerate(("low", "high")):
        bounds = [
            Gaps(bound, equation.d, COMPARISONS) for (_, own), bound in equation.controls.varying.items() if own == name
        ]
        if 0 < sum(bound.count for bound in bounds) <= MOST_SWITCHES:
            found[f"room at {name}"] = partial(_room, equation, bounds, side)
            found[f"terminal at {name}"] = partial(_paid, equation, bounds, side)
    return found
