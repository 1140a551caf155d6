"""What an infinite horizon rules out."""

import math
from collections.abc import Mapping
from typing import Any

from .calendar import Calendar, in_years, is_date
from .errors import InputError
from .values import positive

FIRST_SPAN = 1.0  # of a stationary problem's paths, until trial paths have shown how long they last
LIVES = 5  # in that span: the times in which the paths' weight falls by e


def checked_horizon(given: Any, calendar: Calendar | None) -> float:
    if is_date(given):
        if (years := in_years(given, "problem.horizon", calendar)) <= 0:
            raise InputError(f"problem.horizon: {given} does not lie after problem.today.")
        return years
    is_infinite = getattr(given, "shape", ()) == () and given in (math.inf, "inf")
    return math.inf if is_infinite else positive(given, "problem.horizon")


def timeless(key: str, name: str) -> InputError:
    return InputError(f"{key}: depends on {name}, but problem.horizon is inf. A stationary problem has no time.")


def refuse_events(events: Any) -> None:
    if any(event is not None for event in events.values()) if isinstance(events, Mapping) else events:
        raise InputError("problem.events: a stationary problem has no dates. Drop them, or give a finite horizon.")
