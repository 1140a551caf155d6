"""The section `problem.events` as plain data. Its keys are the user's own names, and their order counts."""

from collections.abc import Mapping
from typing import Any

from ..equation.errors import InputError, suggest
from ..equation.events import EVENT_KEYS
from ..equation.values import known_keys, shown

EVENTS = "problem.events"
_EXAMPLE = "{dates: [0.5, 1], value: y + 1}"


def tidied_events(events: Any) -> dict[str, dict[str, Any]]:
    """The events in their order, without those that are null and without unset keys."""
    if not isinstance(events, Mapping):
        raise InputError(f"{EVENTS}: expected events by name, as in {{coupon: {_EXAMPLE}}}, got {shown(events)}.")
    tidy = {}
    for name, event in events.items():
        key = f"{EVENTS}.{name}"
        if event is None:
            continue
        if not isinstance(event, Mapping):
            hint = f" An event needs a name above its keys: {EVENTS}.NAME.{name}." if name in EVENT_KEYS else ""
            raise InputError(f"{key}: expected a mapping such as {_EXAMPLE}, got {shown(event)}.{hint}")
        known_keys(event, EVENT_KEYS, key)
        tidy[str(name)] = {part: value for part, value in event.items() if value is not None}
    return tidy


def require_dates(events: Mapping[str, Mapping[str, Any]]) -> None:
    """A file may leave them to an override, so this waits for the whole configuration."""
    for name in (name for name, event in events.items() if "dates" not in event):
        hint = suggest(name, [other for other in events if other != name])
        raise InputError(f"{EVENTS}.{name}.dates: missing. Every event needs its dates.{hint if '?' in hint else ''}")


def adding_if_new(override: str) -> str:
    """The override with Hydra's "++" if it sets an event, since no config can list every event's keys ahead.

    Dropping an event needs no "++", and without it a misspelt name is an error.
    """
    key, _, value = override.partition("=")
    if key != EVENTS and not key.startswith(f"{EVENTS}."):
        return override
    drops_event = key.count(".") == EVENTS.count(".") + 1 and value.strip().lower() == "null"
    return override if drops_event else f"++{override}"
