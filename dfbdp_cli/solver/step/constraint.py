"""The constraint operator, which turns the value of going on into u: the obstacles, the events and the walls."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Coefficient
from ...equation.problem import Equation
from ...equation.shapes import Function, Point, Scalar, Vector
from ..forward.dates import EventTime, applies, branches, only_if, taken
from .obstacles import Obstacles

FAR = 1e3  # times u's scale: a continuation that would settle any choice


class Best(NamedTuple):
    value: Scalar
    branch: Any  # the way through the events' choices that gives it


def _at_any_time(terminal: Function, t: Scalar, x: Point) -> Scalar:
    return terminal(x)


def _on_a_date(value: Function, date: Scalar, t: Scalar, x: Point, y: Scalar) -> Scalar:
    return value(date, x, y)


def _depth(conditions: Function, t: Scalar, x: Point, y: Scalar) -> Scalar:
    return jnp.maximum(conditions(t, x).min(), 0)


def _paid(boundary: Function, t: Scalar, x: Point, y: Scalar) -> Scalar:
    return boundary(t, x)


def _best(sign: int, found: Sequence[Best], allowed: Sequence[Array]) -> Best:
    """The first of equal ones. It is not a number if an allowed one is not, or if none is allowed."""
    best, is_first = Best(jnp.asarray(jnp.nan), 0), jnp.array(True)
    for each, is_allowed in zip(found, allowed, strict=True):
        wins = is_allowed & (is_first | (sign * each.value > sign * best.value) | jnp.isnan(each.value))
        best, is_first = jax.tree.map(partial(jnp.where, wins), each, best), is_first & ~is_allowed
    return best


class Constraint:
    def __init__(self, equation: Equation) -> None:
        self.equation, self.obstacles = equation, Obstacles(equation)
        # What u may be equal to inside the domain, as functions of (t, x), by the key of the problem.
        self.payoffs: dict[str, Function] = {"terminal": partial(_at_any_time, equation.terminal)}
        self.payoffs |= {key: each.function for key, each in reversed(self.obstacles.by_key.items())}
        # What else shapes u, as functions of (t, x, y).
        self.shapes: dict[str, Function] = {
            f"{choice.key}.value": partial(_on_a_date, choice.value, event.typical_date)
            for event, choice in equation.choices
            if choice.value
        }
        if equation.domain:
            self.shapes |= {"domain": partial(_depth, equation.domain), "boundary": partial(_paid, equation.boundary)}
        if equation.reflection:
            self.shapes |= {"reflect": partial(_depth, equation.reflection.conditions)}

    @property
    def always_decides(self) -> bool:
        """Whether there is a choice to make at every time, and not only on dates."""
        return bool(self.obstacles)

    @property
    def watches(self) -> bool:
        """Whether it acts between dates. A grid then adds an error of first order, and needs networks of its own."""
        return self.always_decides or self.equation.has_walls

    @property
    def acts(self) -> bool:
        return self.watches or any(event.acts for event in self.equation.events)

    def decides(self, when: EventTime) -> bool:
        """Whether an event's value or choice applies."""
        return any(event.decides and when.due[k] for k, event in enumerate(self.equation.events))

    def watched(self) -> dict[str, Coefficient]:
        """The functions of (t, x) whose every value in time counts."""
        equation, functions = self.equation, {key: each.function for key, each in self.obstacles.by_key.items()}
        functions |= {"domain": equation.domain, "boundary": equation.boundary} if equation.domain else {}
        return functions | ({"reflect": equation.reflection.conditions} if equation.reflection else {})

    def bounded(self, t: Scalar, x: Point, y: Scalar) -> Scalar:
        """y inside the domain, and the boundary value outside."""
        if not self.equation.domain:
            return y
        inside = self.equation.inside(t, x)
        return jnp.where(inside, y, self.equation.boundary(t, only_if(~inside, x)))

    def standing(self, t: Scalar, x: Point, continuation: Scalar) -> Scalar:
        """u(t⁺, x)."""
        after = self.equation.after(t)
        return self.bounded(t, x, self.bounded(after, x, self.obstacles.holding(t, after, x, continuation)))

    def _before_event(self, when: EventTime, k: int, x: Point, continuations: list[Scalar]) -> Best:
        if when.due is None or k == len(self.equation.events):
            return Best(self.standing(when.t, x, continuations[0]), 0)
        event, found, allowed = self.equation.events[k], [], []
        size = len(continuations) // len(event.choices)
        for first, choice in zip(range(0, len(continuations), size), event.choices, strict=True):
            (there, paid), due = taken(self.equation, when, k, choice, x), applies(when, k, choice, x)
            y, branch = self._before_event(when, k + 1, there, continuations[first : first + size])
            y += paid
            if choice.value:
                y = jnp.where(due, choice.value(when.dates[k], only_if(due, x), only_if(due, y)), y)
            found.append(Best(y, first + branch))
            allowed.append(due | ~when.due[k])
        best = _best(event.sign, found, allowed) if event.sign else found[0]
        return best._replace(value=self.bounded(when.t, x, best.value))

    def best(self, when: EventTime, x: Point, continuations: Vector | Scalar) -> Best:
        """u(t⁻, x), given the continuation where each branch of the events takes x, or one for them all."""
        equation, t, before = self.equation, when.t, self.equation.before(when.t)
        x, paid = equation.confined(equation.after(t), x)
        y, branch = self._before_event(when, 0, x, list(jnp.broadcast_to(continuations, branches(equation))))
        return Best(paid + self.bounded(before, x, self.bounded(t, x, self.obstacles.holding(t, before, x, y))), branch)

    def __call__(self, when: EventTime, x: Point, continuations: Vector | Scalar) -> Scalar:
        return self.best(when, x, continuations).value

    def exercises(self, when: EventTime, x: Point, continuations: Vector, scale: Scalar) -> Array:
        """Whether u ignores the continuation by a choice that another one would change, and for something."""
        changed = jax.value_and_grad(lambda change: self(when, x, continuations + change))
        values, slopes = jax.vmap(changed)(scale * jnp.array([0, -FAR, FAR]))
        return (slopes[0] == 0) & (slopes != 0).any() & (values[0] != 0)

    def imbalance(self, t: Scalar, x: Point, u: Scalar, residual: Scalar) -> Scalar:
        """What is zero for the true u, given its ∂t u + L u + f."""
        return jnp.where(self.equation.inside(t, x), self.obstacles.imbalance(t, x, u, residual), 0)
