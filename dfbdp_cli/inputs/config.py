"""A run's configuration as plain data: tidying it, checking its keys, and storing it."""

from collections.abc import Callable, Mapping
from typing import Any

import yaml

from ..equation.errors import InputError
from ..equation.values import known_keys, shown
from .builtin import blank_config, preset_values
from .named_sections import EXAMPLES, tidied_section
from .problem_file import as_number

Config = dict[str, Any]
SECTIONS = ("problem", "levy", "grid", "net", "train")


def with_values(config: Any, change: Callable[[Any], Any], keys: tuple[Any, ...] = ()) -> Any:
    """The configuration with every single value changed, except the problem's name, which is only text."""
    if keys == ("problem", "name"):
        return config
    if isinstance(config, dict):
        return {key: with_values(entry, change, (*keys, key)) for key, entry in config.items()}
    if isinstance(config, list):
        return [with_values(entry, change, keys) for entry in config]
    return change(config)


def _as_number_if_one(value: Any) -> Any:
    """Hydra leaves -.5 and 1/3 as text."""
    number = as_number(value) if isinstance(value, str) else None
    return value if number is None else number


def check_keys(config: Mapping[str, Any]) -> None:
    blank = blank_config()
    for key in config:
        homes = [section for section in SECTIONS if key in blank[section]]
        if key not in blank and homes:
            raise InputError(f"{key}: unknown key. Did you mean '{homes[0]}.{key}'?")
    known_keys(config, [*blank, "preset", "scheme", "experiment"])
    for section in SECTIONS:
        given = config.get(section) or {}
        if not isinstance(given, Mapping):
            raise InputError(f"{section}: expected a mapping of settings, got {shown(given)}.")
        for key in given:
            if key not in blank[section] and key in blank:
                raise InputError(f"{section}.{key}: unknown key. '{key}' belongs at the top level.")
        known_keys(given, blank[section], section)


def tidied(config: Mapping[str, Any]) -> Config:
    """The configuration with numbers read and unset keys left out."""
    check_keys(config)
    given = {key: value for key, value in config.items() if value is not None and key != "experiment"}
    result = with_values(given, _as_number_if_one)
    for section in (section for section in EXAMPLES if result.get("problem", {}).get(section) is not None):
        result["problem"][section] = tidied_section(section, result["problem"][section])
    for section in SECTIONS:
        result[section] = {key: value for key, value in result.get(section, {}).items() if value not in (None, {})}
    return result


def as_yaml(config: Mapping[str, Any]) -> str:
    """Text that runs again as it is: what the preset sets and the user unset is written as null."""
    config = dict(config)
    try:
        for section, values in preset_values(config.get("preset")).items():
            config[section] = dict.fromkeys(values) | config[section]
    except (InputError, TypeError, KeyError):
        pass  # a refused job's configuration is kept as it came
    return yaml.safe_dump(config, sort_keys=False, allow_unicode=True, default_flow_style=False, width=116)
