"""Which events are due at a time, and where they take the state."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME
from ...equation.problem import Equation
from ...equation.shapes import Point
from ..grid import Anchor, Anchors


class EventTime(NamedTuple):
    t: Any
    due: Any = None  # for each event; None where none is
    dates: Any = None  # each event's own date nearest to t, which is what its functions get
    reach: Any = None  # if the obstacle is rough: how many deviations of W a path is taken to have strayed unseen


def event_anchors(equation: Equation) -> Anchors:
    return [
        (date, Anchor.DATE if event.value or event.state else Anchor.BREAK)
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


def itinerary(equation: Equation, when: EventTime, x: Point) -> list[Point]:
    """The state before each event, and after the last."""
    states = [x]
    for k, event in enumerate(equation.events):
        if event.state and when.due is not None:
            x = jnp.where(when.due[k], event.state(when.dates[k], only_if(when.due[k], x)), x)
        states.append(x)
    return states


def landing(equation: Equation, when: EventTime, x: Point) -> Point:
    return itinerary(equation, when, x)[-1]
