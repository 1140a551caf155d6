"""What holds u at all times: the obstacle from below and the ceiling from above."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp

from ...equation.coefficients import Coefficient
from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar, Vector
from ..approximation.outline import EXTREMA, KINKED
from ..approximation.softening import Gaps
from ..numerics import finite_or_zero
from .pinning import Edge, nearest_edge

MOST_EDGES = 8  # with more, as in a sum over the coordinates, each is too slight to hold u alone


def _upheld(ceiling: Function, obstacle: Function, t: Scalar, x: Point) -> Scalar:
    return jnp.maximum(ceiling(t, x), obstacle(t, x))


class Obstacle:
    """sign · u ≥ level, so that a ceiling is the obstacle of −u."""

    def __init__(self, equation: Equation, function: Coefficient, sign: int) -> None:
        self.function, self.sign, self._equation = function, sign, equation
        # Where the obstacle crosses the ceiling is an edge of that too.
        self._effective = partial(_upheld, function, equation.obstacle) if sign < 0 and equation.obstacle else function
        self._gaps = Gaps(self._effective, equation.d, KINKED - EXTREMA | {"clamp"})

    def level(self, t: Scalar, x: Point) -> Scalar:
        return self.sign * self.function(t, x)

    def holding(self, y: Scalar, level: Scalar) -> Scalar:
        return self.sign * jnp.maximum(self.sign * y, level)

    @property
    def has_edges(self) -> bool:
        return 0 < self._gaps.count <= MOST_EDGES

    def _effective_level(self, t: Scalar, x: Point) -> Scalar:
        return self.sign * self._effective(t, x)

    def edge(self, t: Scalar, x: Point, root: Scalar) -> Edge:
        return nearest_edge(self._equation, partial(self._effective_level, t), partial(self._gaps, t), t, x, root)

    def roughness(self, t: Scalar, x: Point, root: Scalar) -> Scalar:
        """How far the level on a near edge lies above its mean at x and at the mirror image of x."""
        state, _, share, level, _ = self.edge(t, x, root)
        beside = (self._effective_level(t, x) + self._effective_level(t, 2 * state - x)) / 2
        return finite_or_zero(jnp.where(share > 0, jnp.nan_to_num(level - beside, posinf=0), 0))


class Obstacles:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        stated = {"ceiling": (equation.ceiling, -1), "obstacle": (equation.obstacle, 1)}  # the last one wins
        self.by_key = {key: Obstacle(equation, function, sign) for key, (function, sign) in stated.items() if function}

    def __bool__(self) -> bool:
        return bool(self.by_key)

    @property
    def edged(self) -> list[Obstacle]:
        return [each for each in self.by_key.values() if each.has_edges]

    def levels(self, t: Scalar, x: Point) -> Vector:
        return jnp.array([each.level(t, x) for each in self.by_key.values()])

    def holding(self, t: Scalar, beside: Scalar, x: Point, y: Scalar) -> Scalar:
        """On one side of t. Of an obstacle that jumps there, both values count."""
        for each in self.by_key.values():
            y = each.holding(y, jnp.maximum(each.level(t, x), each.level(beside, x)))
        return y

    def roughness(self, t: Scalar, x: Point, root: Scalar) -> Scalar:
        return jnp.max(jnp.array([0.0, *(each.roughness(t, x, root) for each in self.edged)]))

    def nearer(self, t: Scalar, x: Point, y: Scalar) -> tuple[Scalar, Callable[[Point], Scalar]]:
        """The sign and the level of the one that is nearer to holding y."""
        signs = jnp.array([each.sign for each in self.by_key.values()], float)
        last = signs[0] * y - self.levels(t, x)[0] >= signs[-1] * y - self.levels(t, x)[-1]
        return jnp.where(last, signs[-1], signs[0]), lambda x: jnp.where(last, *self.levels(t, x)[jnp.array([-1, 0])])

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        for each in self.by_key.values():
            residual = each.holding(residual, (each.level(t, x) - each.sign * u) / self._equation.horizon)
        return residual
