"""The constraint operator, which turns the value of going on into u: the obstacle, the events' values and the boundary.

Nothing else in the solver knows of the obstacle.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Coefficient
from ...equation.events import Event
from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar
from ..approximation.summaries import Summariser
from ..forward.dates import EventTime, itinerary, only_if
from ..numerics import TINY, finite_or_zero

# A path that is seen only at steps of h has, on average, been this many √h further (Broadie, Glasserman and Kou).
OVERSHOOT = 0.5826
FAR = 1e3  # times u's scale: a continuation that would settle any choice
MOST_KINKS = 4  # each costs two more evaluations of the obstacle


def _at_any_time(terminal: Function, t: Scalar, x: Point) -> Scalar:
    return terminal(x)


def _on_a_date(event: Event, t: Scalar, x: Point, y: Scalar) -> Scalar:
    assert event.value
    return event.value(event.typical_date, x, y)


def _depth(domain: Function, t: Scalar, x: Point, y: Scalar) -> Scalar:
    return jnp.maximum(domain(t, x).min(), 0)


def _paid(boundary: Function, t: Scalar, x: Point, y: Scalar) -> Scalar:
    return boundary(t, x)


class Constraint:
    def __init__(self, equation: Equation) -> None:
        self.equation, self._obstacle = equation, equation.obstacle
        # What u may be equal to inside the domain, as functions of (t, x), by the key of the problem.
        self.payoffs: dict[str, Function] = {"terminal": partial(_at_any_time, equation.terminal)}
        self.payoffs |= {"obstacle": self._obstacle} if self._obstacle else {}
        # What else shapes u, as functions of (t, x, y).
        self.shapes: dict[str, Function] = {
            f"{event.key}.value": partial(_on_a_date, event) for event in equation.events if event.value
        }
        if equation.domain:
            self.shapes |= {"domain": partial(_depth, equation.domain), "boundary": partial(_paid, equation.boundary)}
        self._insides = Summariser(self._obstacle, equation.d) if self._obstacle else None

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

    def decides(self, when: EventTime) -> bool:
        """Whether an event's value applies."""
        return any(e.value and when.due[k] for k, e in enumerate(self.equation.events))

    def watched(self) -> dict[str, Coefficient]:
        """The functions of (t, x) whose every value in time counts."""
        functions = {"obstacle": self._obstacle, "domain": self.equation.domain}
        functions |= {"boundary": self.equation.boundary if self.equation.domain else None}
        return {name: function for name, function in functions.items() if function}

    def floor(self, t: Scalar, x: Point) -> Scalar:
        return self._obstacle(t, x) if self._obstacle else -jnp.inf

    def within_reach(self, t: Scalar, x: Point, reach: Scalar) -> Scalar:
        """The obstacle with its jumps and concave kinks moved towards x, by as far as a path strays between two steps.

        Where u meets the obstacle at such an edge, this raises the order of the grid's error from ½ to 1.
        """
        best, sigma = self.floor(t, x), self.equation.sigma
        if not (insides := self._insides):
            return best
        for place in list(dict.fromkeys(insides.anatomy.kinks))[:MOST_KINKS]:
            exposure = sigma.transposed(t, x, jax.grad(lambda x, place=place: insides([place], t, x)[0][0])(x))
            move = sigma.apply(t, x, reach * exposure / (jnp.linalg.norm(exposure) + TINY))
            for side in (1, -1):
                step = side * jax.lax.stop_gradient(finite_or_zero(move))
                beyond, rise = jax.jvp(partial(self.floor, t), (x + step,), (step,))
                # The far side's own branch, continued back to x. For a smooth or convex obstacle this adds nothing.
                best = jnp.fmax(best, beyond - jnp.maximum(rise, 0))
        return best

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

    def __call__(self, when: EventTime, x: Point, continuation: Scalar) -> Scalar:
        """u(t⁻, x), given the continuation at the state where the events take x."""
        t, before, states = when.t, self.equation.before(when.t), itinerary(self.equation, when, x)
        y = self.standing(t, states[-1], continuation)
        for k, event in reversed(list(enumerate(self.equation.events if when.due is not None else []))):
            if event.value:
                due = when.due[k]
                y = jnp.where(due, event.value(when.dates[k], only_if(due, states[k]), only_if(due, y)), y)
            y = self.bounded(t, states[k], y)
        if when.reach is not None:
            y = jnp.maximum(y, self.within_reach(before, x, when.reach))
        return self.bounded(before, x, self.bounded(t, x, self._held(t, before, x, y)))

    def exercises(self, when: EventTime, x: Point, continuation: Scalar, scale: Scalar) -> Array:
        """Whether u ignores the continuation by a choice that another one would change, and for something."""
        others = continuation + scale * jnp.array([0, -FAR, FAR])
        values, slopes = jax.vmap(jax.value_and_grad(partial(self, when, x)))(others)
        return (slopes[0] == 0) & (slopes != 0).any() & (values[0] != 0)

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        """What is zero for the true u, given its ∂t u + L u + f."""
        inner = jnp.maximum(residual, (self.floor(t, x) - u) / self.equation.horizon)
        return jnp.where(self.equation.inside(t, x), inner, 0)
