"""The rule that turns the value of going on into u: the obstacle, the events' values and the boundary.

Nothing else in the solver knows of the obstacle.
"""

from functools import partial

import jax.numpy as jnp

from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar
from ..forward.dates import Moment, itinerary, only_if


class Rule:
    def __init__(self, equation: Equation) -> None:
        self.equation, self._obstacle = equation, equation.obstacle
        # What u may be equal to inside the domain, as functions of (t, x), by the key of the problem.
        self.payoffs: dict[str, Function] = {"terminal": lambda t, x: equation.terminal(x)}
        self.payoffs |= {"obstacle": self._obstacle} if self._obstacle else {}
        # What else shapes u, as functions of (t, x, y).
        self.shapes: dict[str, Function] = {
            f"{event.key}.value": partial(lambda event, t, x, y: event.value(event.typical_date, x, y), event)
            for event in equation.events
            if event.value
        }
        if domain := equation.domain:
            self.shapes["domain"] = lambda t, x, y: jnp.maximum(domain(t, x).min(), 0)
            self.shapes["boundary"] = lambda t, x, y: equation.boundary(t, x)

    @property
    def always_decides(self) -> bool:
        """Whether there is a choice to make at every time, and not only on dates."""
        return self._obstacle is not None

    @property
    def watches(self) -> bool:
        """Whether it acts between dates. A grid then adds an error of first order, and needs networks of its own."""
        return self.always_decides or self.equation.domain is not None

    @property
    def acts(self) -> bool:
        return self.watches or any(event.value or event.state for event in self.equation.events)

    def decides(self, moment: Moment) -> bool:
        return self.always_decides or any(e.value and moment.due[k] for k, e in enumerate(self.equation.events))

    def watched(self) -> dict[str, Function]:
        """The functions of (t, x) whose every value in time counts."""
        functions = {"obstacle": self._obstacle, "domain": self.equation.domain}
        functions |= {"boundary": self.equation.boundary if self.equation.domain else None}
        return {name: function for name, function in functions.items() if function}

    def floor(self, t: Scalar, x: Point) -> Scalar:
        return self._obstacle(t, x) if self._obstacle else -jnp.inf

    def bounded(self, t: Scalar, x: Point, y: Scalar) -> Scalar:
        """y inside the domain, and the boundary value outside."""
        if not self.equation.domain:
            return y
        inside = self.equation.inside(t, x)
        return jnp.where(inside, y, self.equation.boundary(t, only_if(~inside, x)))

    def _held(self, t: Scalar, beside: Scalar, x: Point, y: Scalar) -> Scalar:
        """y held up by the obstacle on one side of t. If that jumps there, both of its values count."""
        if self._obstacle:
            y = jnp.maximum(y, jnp.maximum(self._obstacle(t, x), self._obstacle(beside, x)))
        return y

    def standing(self, t: Scalar, x: Point, continuation: Scalar) -> Scalar:
        """u(t⁺, x)."""
        after = self.equation.after(t)
        return self.bounded(t, x, self.bounded(after, x, self._held(t, after, x, continuation)))

    def __call__(self, moment: Moment, x: Point, continuation: Scalar) -> Scalar:
        """u(t⁻, x), given the continuation at the state where the events take x."""
        t, before, states = moment.t, self.equation.before(moment.t), itinerary(self.equation, moment, x)
        y = self.standing(t, states[-1], continuation)
        for k, event in reversed(list(enumerate(self.equation.events if moment.due is not None else []))):
            if event.value:
                due = moment.due[k]
                y = jnp.where(due, event.value(moment.dates[k], only_if(due, states[k]), only_if(due, y)), y)
            y = self.bounded(t, states[k], y)
        return self.bounded(before, x, self.bounded(t, x, self._held(t, before, x, y)))

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        """What is zero for the true u, given its ∂t u + L u + f."""
        inner = jnp.maximum(residual, (self.floor(t, x) - u) / self.equation.horizon)
        return jnp.where(self.equation.inside(t, x), inner, 0)
