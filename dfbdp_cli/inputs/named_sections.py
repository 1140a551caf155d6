"""The sections of a problem whose keys are the user's own names, as plain data. Their order counts."""

from collections.abc import Mapping
from typing import Any

from ..equation.errors import InputError, suggest
from ..equation.events import EVENT_KEYS, require_choices
from ..equation.values import known_keys, shown
from .builtin import blank_config

# For each section: a name, and settings for it.
EXAMPLES = {
    "events": ("coupon", "{dates: [0.5, 1], value: y + 1}"),
    "sources": ("crash", "{law: constant, intensity: 0.1, size: -0.3}"),
    "controls": ("share", "{low: 0, high: 1}"),
    "define": ("basket", "mean(x)"),
}


def _keys_of(section: str) -> list[str]:
    own = {"events": EVENT_KEYS, "controls": ("size", "low", "high")}
    return [*own[section]] if section in own else [*blank_config()["levy"], "jump", "integrand"]


def _set(entry: Mapping[str, Any]) -> dict[str, Any]:
    return {part: value for part, value in entry.items() if value is not None}


def tidied_section(section: str, entries: Any) -> dict[str, Any]:
    """The entries in their order, without those that are null and without unset keys."""
    usual, example = EXAMPLES[section]
    if not isinstance(entries, Mapping):
        what = "formulas" if section == "define" else section
        raise InputError(
            f"problem.{section}: expected {what} by name, as in {{{usual}: {example}}}, got {shown(entries)}."
        )
    if section == "define":
        return {str(name): formula for name, formula in _set(entries).items()}
    keys, tidy = _keys_of(section), {}
    for name, entry in entries.items():
        key = f"problem.{section}.{name}"
        if entry is None:
            continue
        if not isinstance(entry, Mapping):
            hint = f" It needs a name above its keys: problem.{section}.NAME.{name}." if name in keys else ""
            raise InputError(f"{key}: expected a mapping such as {example}, got {shown(entry)}.{hint}")
        known_keys(entry, keys, key)
        tidy[str(name)] = own = _set(entry)
        if "choices" in own:
            require_choices(own["choices"], f"{key}.choices")
            own["choices"] = {str(choice): _set(parts) for choice, parts in _set(own["choices"]).items()}
    return tidy


def require_dates(events: Mapping[str, Mapping[str, Any]]) -> None:
    """A file may leave them to an override, so this waits for the whole configuration."""
    for name in (name for name, event in events.items() if "dates" not in event):
        hint = suggest(name, [other for other in events if other != name])
        raise InputError(
            f"problem.events.{name}.dates: missing. Every event needs its dates.{hint if '?' in hint else ''}"
        )


def adding_if_new(override: str) -> str:
    """The override with Hydra's "++" if it is in such a section, since no config can list its keys ahead.

    Dropping an entry needs no "++", and without it a misspelt name is an error.
    """
    key, _, value = override.partition("=")
    parts = key.split(".")
    if parts[0] != "problem" or len(parts) < 2 or parts[1] not in EXAMPLES:
        return override
    is_entry = len(parts) == 3 or (len(parts) == 5 and parts[3] == "choices")
    return override if is_entry and value.strip().lower() == "null" else f"++{override}"
