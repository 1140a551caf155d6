"""What holds u at all times: the obstacle from below and the ceiling from above."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.coefficients import Coefficient
from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar, Vector
from ...tracing.barrier import barrier
from ..approximation.outline import EXTREMA, KINKED
from ..approximation.softening import Gaps
from ..numerics import finite_or_zero
from .pinning import Edge, edges_of, share_of

MOST_EDGES = 8  # with more, as in a sum over the coordinates, each is too slight to hold u alone


def _upheld(ceiling: Function, obstacle: Function, t: Scalar, x: Point) -> Scalar:
    return jnp.maximum(ceiling(t, x), obstacle(t, x))


def _nearest(edges: Edge) -> tuple[Edge, Vector]:
    """With a 1 in its place."""
    place = edges.distance.argmin()
    return barrier((jax.tree.map(lambda part: part[place], edges), jax.nn.one_hot(place, len(edges.distance))))


class Obstacle:
    """sign · u ≥ level, so that a ceiling is the obstacle of −u."""

    def __init__(self, equation: Equation, function: Coefficient, sign: int) -> None:
        self.function, self.sign, self._equation = function, sign, equation
        # Where the obstacle crosses the ceiling is an edge of that too.
        self._effective = partial(_upheld, function, equation.obstacle) if sign < 0 and equation.obstacle else function
        self.gaps = Gaps(self._effective, equation.d, KINKED - EXTREMA | {"clamp"})

    def level(self, t: Scalar, x: Point) -> Scalar:
        return self.sign * self.function(t, x)

    def holding(self, y: Scalar, level: Scalar) -> Scalar:
        return self.sign * jnp.maximum(self.sign * y, level)

    @property
    def has_edges(self) -> bool:
        return 0 < self.gaps.count <= MOST_EDGES

    def _effective_level(self, t: Scalar, x: Point) -> Scalar:
        return self.sign * self._effective(t, x)

    def edges(self, t: Scalar, x: Point, root: Scalar) -> Edge:
        return edges_of(self._equation, partial(self._effective_level, t), partial(self.gaps, t), t, x, root)

    def roughness(self, t: Scalar, x: Point, root: Scalar) -> Scalar:
        """How far the level on the nearest edge lies above its mean at x and at the mirror image of x."""
        state, _, distance, level = _nearest(self.edges(t, x, root))[0]
        beside = (self._effective_level(t, x) + self._effective_level(t, 2 * state - x)) / 2
        return finite_or_zero(jnp.where(jnp.isfinite(distance), jnp.nan_to_num(level - beside, posinf=0), 0))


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

    def nearest_edge(self, t: Scalar, x: Point, root: Scalar) -> tuple[Edge, Scalar, Scalar]:
        """With its obstacle's sign, and its share of the step's local time."""

        def gaps(x: Point) -> Vector:
            return jnp.concatenate([each.gaps(t, x) for each in self.edged])

        edges = jax.tree.map(lambda *parts: jnp.concatenate(parts), *(each.edges(t, x, root) for each in self.edged))
        edge, chosen = _nearest(barrier(edges))
        signs = np.concatenate([np.full(each.gaps.count, each.sign) for each in self.edged])
        return edge, chosen @ signs, barrier(share_of(self._equation, gaps, t, x, root, chosen, edge))

    def nearer(self, t: Scalar, x: Point, y: Scalar) -> tuple[Scalar, Callable[[Point], Scalar]]:
        """The sign and the level of the one that is nearer to holding y."""
        signs = jnp.array([each.sign for each in self.by_key.values()], float)
        last = signs[0] * y - self.levels(t, x)[0] >= signs[-1] * y - self.levels(t, x)[-1]
        return jnp.where(last, signs[-1], signs[0]), lambda x: jnp.where(last, *self.levels(t, x)[jnp.array([-1, 0])])

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        for each in self.by_key.values():
            residual = each.holding(residual, (each.level(t, x) - each.sign * u) / self._equation.horizon)
        return residual
