"""What happens on a date: u(t⁻, x) = value(t, x, y), where y = u(t⁺, state(t, x)), or the best of several such."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .errors import InputError
from .values import known_keys, numbers, shown, sign_of

if TYPE_CHECKING:  # the command reads this module without JAX
    from .shapes import Function

SAME_TIME = 1e-6  # of the horizon: what typing a fraction as a decimal loses
MOST_DATES = 2500  # each takes four steps
MOST_BRANCHES = 256  # ways through all the events' choices; each takes an evaluation of u
EVENT_KEYS, CHOICE_KEYS = ("dates", "value", "state", "goal", "choices"), ("value", "state", "allowed")
Checked = Callable[[str, Any, str], "Function"]  # of the kind of a function, the function and its key


class Choice(NamedTuple):
    key: str  # of the problem, as in events.swing.choices.sell
    value: "Function | None"
    state: "Function | None"
    allowed: "Function | None"


class Event(NamedTuple):
    key: str  # of the problem, as in events.coupon
    dates: np.ndarray  # increasing
    choices: tuple[Choice, ...]  # an event without any has one, of its own value and state
    sign: int  # 1 if the largest wins, −1 if the smallest, and 0 without choices

    @property
    def name(self) -> str:
        return self.key.removeprefix("events.")

    @property
    def names(self) -> list[str]:
        return [each.key.removeprefix(f"{self.key}.choices.") for each in self.choices]

    @property
    def moves(self) -> bool:
        return any(each.state for each in self.choices)

    @property
    def decides(self) -> bool:
        return bool(self.sign) or any(each.value for each in self.choices)

    @property
    def acts(self) -> bool:
        return self.moves or self.decides

    @property
    def typical_date(self) -> Any:
        return self.dates[len(self.dates) // 2]


def has_passed(dates: np.ndarray, horizon: float) -> np.ndarray:
    return dates < -SAME_TIME * horizon


def _dates(given: Any, key: str, horizon: float, has_past: bool) -> np.ndarray:
    """Those that have not passed."""
    if given is None:
        raise InputError(f"{key}: missing. Every event needs its dates.")
    dates = numbers(given, key)
    if dates.ndim > 1:
        raise InputError(f"{key}: expected a number or a list, got shape {dates.shape}.")
    dates = np.sort(dates, axis=None)
    dates = dates[~has_passed(dates, horizon)] if has_past else dates
    for date in (*dates[:1], *dates[-1:]):
        if not -SAME_TIME <= date / horizon <= 1 + SAME_TIME:
            raise InputError(f"{key}: {date:.9g} is not between 0 and the horizon {horizon:.9g}.")
    if len(repeated := dates[1:][np.diff(dates) <= SAME_TIME * horizon]):
        raise InputError(f"{key}: {repeated[0]:.9g} is listed twice. For two things on one date, write two events.")
    return dates


def _choice(given: Mapping[str, Any], key: str, checked: Checked) -> Choice:
    functions = (
        None if given.get(part) is None else checked(part, given[part], f"{key}.{part}") for part in CHOICE_KEYS
    )
    return Choice(key, *functions)


def require_choices(given: Any, key: str) -> None:
    """`key` is that of the event's choices. One that is null counts as left out."""
    if not isinstance(given, Mapping) or all(each is None for each in given.values()):
        example = "{wait: {}, sell: {value: y + 1}}"
        raise InputError(f"{key}: expected choices by name, as in {example}, got {shown(given)}.")
    for name, each in given.items():
        if not isinstance(each, Mapping | None):
            hint = f" It needs a name above its keys: {key}.NAME.{name}." if name in CHOICE_KEYS else ""
            raise InputError(
                f"{key}.{name}: expected a mapping with value, state and allowed, got {shown(each)}.{hint}"
            )
        known_keys(each or {}, CHOICE_KEYS, f"{key}.{name}")


def _choices(event: Mapping[str, Any], key: str, checked: Checked) -> tuple[tuple[Choice, ...], int]:
    """With the sign of their goal."""
    if event.get("choices") is None:
        if event.get("goal") is not None:
            raise InputError(f"problem.{key}.goal: has no effect without choices. Give both, or neither.")
        return (_choice(event, key, checked),), 0
    require_choices(event["choices"], f"problem.{key}.choices")
    for part in (part for part in CHOICE_KEYS if event.get(part) is not None):
        raise InputError(f"problem.{key}.{part}: cannot stand beside choices. Give it to each choice.")
    if event.get("goal") is None:
        raise InputError(f"problem.{key}.goal: missing. With choices, it must be max or min.")
    sign = sign_of(event["goal"], f"problem.{key}.goal")
    given = {name: each for name, each in event["choices"].items() if each is not None}
    return tuple(_choice(each, f"{key}.choices.{name}", checked) for name, each in given.items()), sign


def checked_events(given: Any, horizon: float, checked: Checked, has_past: bool) -> tuple[list[Event], list[str]]:
    """The events in their order, with notes. If the problem `has_past`, dates before t = 0 are skipped."""
    if not isinstance(given, Mapping):
        raise InputError(f"problem.events: expected a mapping of events by name, got {shown(given)}.")
    events, notes = [], []
    for name, event in given.items():
        key = f"events.{name}"
        if event is None:
            continue
        if not isinstance(event, Mapping):
            raise InputError(f"problem.{key}: expected a mapping with dates, value and state, got {shown(event)}.")
        known_keys(event, EVENT_KEYS, f"problem.{key}")
        choices = _choices(event, key, checked)
        dates = _dates(event.get("dates"), f"problem.{key}.dates", horizon, has_past)
        if passed := np.size(event["dates"]) - len(dates):
            notes.append(
                f"problem.{key}.dates: those before problem.today are skipped: {passed} of {passed + len(dates)}. "
                "problem.x0 must hold whatever they left behind."
            )
        if len(dates):
            events.append(Event(key, dates, *choices))
    if (count := math.prod(len(event.choices) for event in events)) > MOST_BRANCHES:
        raise InputError(f"problem.events: their choices combine in {count:,} ways, and the limit is {MOST_BRANCHES}.")
    if (count := len({date for event in events for date in event.dates.round(12)})) > MOST_DATES:
        raise InputError(f"problem.events: has {count:,} dates, and the limit is {MOST_DATES:,}.")
    return events, notes
