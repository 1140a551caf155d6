"""What holds u at all times: the obstacle from below and the ceiling from above."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Coefficient
from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar, Vector
from ..approximation.summaries import Summariser
from ..numerics import TINY, finite_or_zero

# A path that is seen only at steps of h has, on average, been this many √h further (Broadie, Glasserman and Kou).
OVERSHOOT = 0.5826
MOST_KINKS = 4  # each costs two more evaluations of the obstacle


def _uphill(equation: Equation, function: Callable[[Point], Scalar], t: Scalar, x: Point, reach: Scalar) -> Point:
    """The move by `reach` deviations of W that raises the function most."""
    exposure = equation.sigma.transposed(t, x, jax.grad(function)(x))
    move = equation.sigma.apply(t, x, reach * exposure / (jnp.linalg.norm(exposure) + TINY))
    return jax.lax.stop_gradient(finite_or_zero(move))


class Obstacle:
    """sign · u ≥ level, so that a ceiling is the obstacle of −u."""

    def __init__(self, equation: Equation, function: Coefficient, sign: int) -> None:
        self.function, self.sign = function, sign
        self._equation, self._insides = equation, Summariser(function, equation.d)

    def level(self, t: Scalar, x: Point) -> Scalar:
        return self.sign * self.function(t, x)

    def holding(self, y: Scalar, level: Scalar) -> Scalar:
        return self.sign * jnp.maximum(self.sign * y, level)

    def within_reach(self, t: Scalar, x: Point, reach: Scalar) -> Scalar:
        """The level with its jumps and concave kinks moved towards x, by as far as a path strays between two steps."""
        best, insides = self.level(t, x), self._insides
        for place in list(dict.fromkeys(insides.anatomy.kinks))[:MOST_KINKS]:
            move = _uphill(self._equation, lambda x, place=place: insides([place], t, x)[0][0], t, x, reach)  # type: ignore[misc]
            for step in (move, -move):
                beyond, rise = jax.jvp(partial(self.level, t), (x + step,), (step,))
                # The far side's own branch, continued back to x. For a smooth or convex level this adds nothing.
                best = jnp.fmax(best, beyond - jnp.maximum(rise, 0))
        return best


class Obstacles:
    def __init__(self, equation: Equation) -> None:
        self._equation = equation
        stated = {"ceiling": (equation.ceiling, -1), "obstacle": (equation.obstacle, 1)}  # the last one wins
        self.by_key = {key: Obstacle(equation, function, sign) for key, (function, sign) in stated.items() if function}

    def __bool__(self) -> bool:
        return bool(self.by_key)

    def levels(self, t: Scalar, x: Point) -> Vector:
        return jnp.array([each.level(t, x) for each in self.by_key.values()])

    def holding(self, t: Scalar, beside: Scalar, x: Point, y: Scalar) -> Scalar:
        """On one side of t. Of an obstacle that jumps there, both values count."""
        for each in self.by_key.values():
            y = each.holding(y, jnp.maximum(each.level(t, x), each.level(beside, x)))
        return y

    def _crossed_within(self, t: Scalar, x: Point, reach: Scalar) -> Array:
        def excess(x: Point) -> Scalar:
            return self.levels(t, x).sum()

        return excess(x + _uphill(self._equation, excess, t, x, reach)) >= 0

    def within_reach(self, t: Scalar, x: Point, y: Scalar, reach: Scalar) -> Scalar:
        """y held as if the edges were nearer: jumps, kinks that point at u, and where the two cross.

        Where u meets an obstacle at such an edge, this raises the order of the grid's error from ½ to 1.
        """
        for each in self.by_key.values():
            y = each.holding(y, each.within_reach(t, x, reach))
        if len(self.by_key) == 2:
            y = jnp.where(self._crossed_within(t, x, reach), self.by_key["obstacle"].level(t, x), y)
        return y

    def roughness(self, t: Scalar, x: Point, reach: Scalar) -> Scalar:
        """The most that `within_reach` changes."""
        changes = [each.within_reach(t, x, reach) - each.level(t, x) for each in self.by_key.values()]
        if len(changes) == 2:
            changes.append(jnp.where(self._crossed_within(t, x, reach), -self.levels(t, x).sum(), 0))
        return jnp.max(finite_or_zero(jnp.array(changes)), initial=0)

    def nearer(self, t: Scalar, x: Point, y: Scalar) -> tuple[Scalar, Callable[[Point], Scalar]]:
        """The sign and the level of the one that is nearer to holding y."""
        signs = jnp.array([each.sign for each in self.by_key.values()], float)
        last = signs[0] * y - self.levels(t, x)[0] >= signs[-1] * y - self.levels(t, x)[-1]
        return jnp.where(last, signs[-1], signs[0]), lambda x: jnp.where(last, *self.levels(t, x)[jnp.array([-1, 0])])

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        for each in self.by_key.values():
            residual = each.holding(residual, (each.level(t, x) - each.sign * u) / self._equation.horizon)
        return residual
