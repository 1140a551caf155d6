"""Which events are due at a time, and where they take the state."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME, Choice
from ...equation.problem import Equation
from ...equation.reflection import Pushed
from ...equation.shapes import Matrix, Point, Scalar, Vector
from ..grid import Anchor, Anchors


class EventTime(NamedTuple):
    t: Any
    due: Any = None  # for each event; None where none is
    dates: Any = None  # each event's own date nearest to t, which is what its functions get


def event_anchors(equation: Equation) -> Anchors:
    return [
        (date, Anchor.DATE if event.acts else Anchor.BREAK)
        for event in equation.events
        for date in event.dates.tolist()
    ]


def stacked_events(equation: Equation, times: np.ndarray) -> EventTime:
    """With a row for each time of a grid. A date is due at the time nearest to it."""
    if not equation.events:
        return EventTime(times)
    due, dates = np.zeros((2, len(times), len(equation.events)))
    for column, event in enumerate(equation.events):
        dates[:, column] = event.dates[_nearest(event.dates, times)]
        places = _nearest(times, event.dates)
        due[places[np.abs(times[places] - event.dates) <= 2 * SAME_TIME * equation.horizon], column] = 1
    return EventTime(times, due > 0, dates)


def _nearest(table: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((table[1:] + table[:-1]) / 2, values)


def event_times(equation: Equation, times: np.ndarray) -> list[EventTime]:
    rows = stacked_events(equation, times)
    return [jax.tree.map(lambda column, i=i: column[i], rows)._replace(t=t) for i, t in enumerate(times.tolist())]


def starting_events(equation: Equation, t: float) -> EventTime:
    """Where paths start. A date that a grid tells from t is due later, and must not count twice."""
    when = event_times(equation, np.array([t]))[0]
    if when.due is None:
        return when
    return when._replace(due=when.due & (np.abs(when.dates - t) <= SAME_TIME * equation.horizon))


def only_if(due: Array | np.ndarray | np.bool_, value: Any) -> Array:
    """The value, through which no derivative passes unless it is due: an idle branch may have none that is finite."""
    return jnp.where(due, value, jax.lax.stop_gradient(value))


def branches(equation: Equation) -> int:
    """The ways through the events' choices. The first event's choice changes most slowly among them."""
    return math.prod(len(event.choices) for event in equation.events)


def has_choice(equation: Equation, when: EventTime) -> bool:
    return any(event.sign and when.due[k] for k, event in enumerate(equation.events))


def applies(when: EventTime, k: int, choice: Choice, x: Point) -> Array:
    """Whether event k is due, and this choice of it allowed."""
    return when.due[k] & (choice.allowed(when.dates[k], x) > 0) if choice.allowed else jnp.asarray(when.due[k])


def taken(equation: Equation, when: EventTime, k: int, choice: Choice, x: Point) -> Pushed:
    """The state after a choice of event k, with what a reflecting wall pays on the way."""
    if not choice.state:
        return Pushed(x, 0.0)
    due = applies(when, k, choice, x)
    return equation.confined(equation.after(when.t), jnp.where(due, choice.state(when.dates[k], only_if(due, x)), x))


class Landings(NamedTuple):
    """For each branch."""

    states: Matrix
    allowed: Array


def landings(equation: Equation, when: EventTime, x: Point) -> Landings:
    ways = [(equation.confined(equation.after(when.t), x).state, jnp.array(True))]
    for k, event in enumerate(equation.events if when.due is not None else ()):
        ways = [
            (taken(equation, when, k, choice, x).state, allowed & (applies(when, k, choice, x) | ~when.due[k]))
            for x, allowed in ways
            for choice in event.choices
        ]
    return Landings(*(jnp.stack(parts) for parts in zip(*ways, strict=True)))


def for_each_branch(function: Callable[[Point], Any], states: Matrix) -> Any:
    """A single branch is not mapped over, which would only slow the tracing."""
    return jax.vmap(function)(states) if len(states) > 1 else jax.tree.map(lambda part: part[None], function(states[0]))


def landing(equation: Equation, when: EventTime, x: Point, preferences: Vector | Scalar = 0.0) -> Point:
    """By the most preferred of the allowed branches. It is not a number if a path that goes on has none."""
    states, allowed = landings(equation, when, x)
    if not equation.has_choices:
        return states[0]
    state = states[jnp.argmax(jnp.where(allowed, preferences, -jnp.inf))]
    return jnp.where(allowed.any() | ~equation.inside(when.t, x), state, jnp.nan)


def choices_along(equation: Equation, when: EventTime, branch: Array) -> Array:
    """The index of each event's choice, or −1 where it is not due."""
    indices = jnp.unravel_index(branch, [len(event.choices) for event in equation.events])
    return jnp.where(when.due, jnp.stack(indices), -1)
