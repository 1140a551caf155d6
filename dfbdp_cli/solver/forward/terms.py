"""What a substep does to a path besides moving it. Each term is a function that adds its part to a Stretch."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from ...equation.shapes import Point, Scalar
from .dynamics import Dynamics


class Stretch(NamedTuple):
    """One path over one substep between jumps."""

    end: Point
    leaves: Any = 0.0  # the chance that the path ends on the way
    share: Any = 1.0  # of the substep that has passed by then
    settlement: Any = 0.0  # what it is paid then
    income: Any = 0.0  # what it is paid on the way if it goes on
    discount: Any = 1.0


Term = Callable[[Dynamics, Scalar, Scalar, Point, Stretch], Stretch]  # of the substep's time, length and start


def running_driver(dynamics: Dynamics, t: Scalar, h: Scalar, x: Point, stretch: Stretch) -> Stretch:
    """A driver that is only a source and a rate of discount needs no network, and so can follow every substep."""
    equation = dynamics.equation

    def source_and_rate(t: Scalar, state: Point) -> tuple[Scalar, Scalar]:
        state = jnp.where(equation.inside(t, state), state, x) if equation.domain else state
        return jax.jvp(lambda y: equation.driver(t, state, y, jnp.zeros_like(x), 0.0), (0.0,), (1.0,))

    first, early = source_and_rate(equation.after(t), x)
    last, late = source_and_rate(equation.before(t + h), stretch.end)
    discount, lived = jnp.exp(h * (early + late) / 2), stretch.share * h
    on_leaving = jnp.exp(lived * early)
    return stretch._replace(
        settlement=on_leaving * stretch.settlement + jnp.where(lived > 0, lived * first * (1 + on_leaving) / 2, 0),
        income=(stretch.income * (1 + discount) + h * (first + discount * last)) / 2,
        discount=stretch.discount * discount,
    )
