"""What happens on a date: u(t⁻, x) = value(t, x, y), where y = u(t⁺, state(t, x))."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .errors import InputError
from .values import known_keys, numbers, shown

if TYPE_CHECKING:  # the command reads this module without JAX
    from .shapes import Function

SAME_TIME = 1e-6  # of the horizon: what typing a fraction as a decimal loses
MOST_DATES = 2500  # each takes four steps
EVENT_KEYS = ("dates", "value", "state")


class Event(NamedTuple):
    key: str  # of the problem, as in events.coupon
    dates: np.ndarray  # increasing
    value: "Function | None"
    state: "Function | None"

    @property
    def typical_date(self) -> Any:
        return self.dates[len(self.dates) // 2]


def _dates(given: Any, key: str, horizon: float) -> np.ndarray:
    if given is None:
        raise InputError(f"{key}: missing. Every event needs its dates.")
    dates = numbers(given, key)
    if dates.ndim > 1:
        raise InputError(f"{key}: expected a number or a list, got shape {dates.shape}.")
    dates = np.sort(dates, axis=None)
    for date in dates[[0, -1]]:
        if not -SAME_TIME <= date / horizon <= 1 + SAME_TIME:
            raise InputError(f"{key}: {date:.9g} is not between 0 and the horizon {horizon:.9g}.")
    if len(repeated := dates[1:][np.diff(dates) <= SAME_TIME * horizon]):
        raise InputError(f"{key}: {repeated[0]:.9g} is listed twice. For two things on one date, write two events.")
    return dates


def checked_events(given: Any, horizon: float, checked: Callable[[str, Any, str], "Function"]) -> list[Event]:
    """The events in their order. `checked` takes the kind of a function, the function and its key."""
    if not isinstance(given, Mapping):
        raise InputError(f"problem.events: expected a mapping of events by name, got {shown(given)}.")
    events = []
    for name, event in given.items():
        key = f"events.{name}"
        if event is None:
            continue
        if not isinstance(event, Mapping):
            raise InputError(f"problem.{key}: expected a mapping with dates, value and state, got {shown(event)}.")
        known_keys(event, EVENT_KEYS, f"problem.{key}")
        value, state = (
            None if event.get(part) is None else checked(part, event[part], f"{key}.{part}") for part in EVENT_KEYS[1:]
        )
        events.append(Event(key, _dates(event.get("dates"), f"problem.{key}.dates", horizon), value, state))
    if (count := len({date for event in events for date in event.dates.round(12)})) > MOST_DATES:
        raise InputError(f"problem.events: has {count:,} dates, and the limit is {MOST_DATES:,}.")
    return events
