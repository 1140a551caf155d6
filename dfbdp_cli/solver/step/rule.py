"""The rule that turns the value of going on into u. Nothing else in the solver knows of the obstacle."""

import jax.numpy as jnp
import numpy as np

from ...equation.problem import Equation
from ...equation.shapes import Function, HostRows, Point, Scalar


class Rule:
    def __init__(self, equation: Equation) -> None:
        self._obstacle, self._horizon = equation.obstacle, equation.horizon
        # What u may be equal to, as functions of (t, x), by the key of the problem.
        self.payoffs: dict[str, Function] = {"terminal": lambda t, x: equation.terminal(x)}
        self.payoffs |= {"obstacle": self._obstacle} if self._obstacle else {}

    @property
    def acts(self) -> bool:
        """Whether u ever differs from the continuation. A grid then adds an error of first order."""
        return self._obstacle is not None

    def floor(self, t: Scalar, x: Point) -> Scalar:
        return self._obstacle(t, x) if self._obstacle else -jnp.inf

    def __call__(self, t: Scalar, x: Point, continuation: Scalar) -> Scalar:
        return jnp.maximum(continuation, self._obstacle(t, x)) if self._obstacle else continuation

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        """What is zero for the true u, given its ∂t u + L u + f."""
        return jnp.maximum(residual, (self.floor(t, x) - u) / self._horizon)

    @staticmethod
    def regret(continuation: HostRows, floor: HostRows, change: HostRows) -> HostRows:
        """What the rule's linearisation misses when the continuation changes: the loss from a wrong decision."""
        margin = continuation - floor + change
        return np.maximum(np.where(floor > continuation, margin, -margin), 0)
