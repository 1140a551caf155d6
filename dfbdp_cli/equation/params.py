"""A Problem's params, which reach its functions by name."""

import inspect
from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np

from .calendar import Calendar, in_years
from .errors import InputError, suggest
from .stationary import timeless
from .values import numbers, shown

BUILT_IN = ("d", "T", "dates")  # offered too, but never in place of a default


def called_with(
    function: Callable[..., Any], named: Mapping[str, Any], live: Collection[str], /, *arguments: Any, **fed_back: Any
) -> Any:
    """The `live` ones arrive traced, so that no loop can hide them from a sensitivity."""
    return function(
        *arguments,
        **{name: jnp.add(value, 0.0) if name in live else value for name, value in named.items()},
        **fed_back,
    )


def fed_back_names(given: Any, arguments: int, solution_names: Collection[str], controls: Collection[str]) -> list[str]:
    """Those that a function takes after its usual arguments. With a default, y or z is something of its own."""
    try:
        parameters = list(inspect.signature(given).parameters.values())
    except (TypeError, ValueError):
        return []
    later = [each for index, each in enumerate(parameters) if index >= arguments or each.kind is each.KEYWORD_ONLY]
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return [*controls, *(each.name for each in later if each.name in solution_names and each.default is each.empty)]
    return [
        each.name
        for each in later
        if each.name in controls or (each.name in solution_names and each.default is each.empty)
    ]


def with_params(
    given: Any,
    arguments: int,
    offered: Mapping[str, Any],
    key: str,
    live: Collection[str] = (),
    fed_back: Collection[str] = (),
) -> Any:
    """The function with what it names after its usual arguments filled in. Anything else stays as it is."""
    if isinstance(given, partial) and given.func is called_with:
        return given
    try:
        parameters = list(inspect.signature(given).parameters.values())
    except (TypeError, ValueError):  # a constant, or a built-in function
        return given
    named: dict[str, Any] = {}
    for index, parameter in enumerate(parameters):
        is_param = parameter.name in offered and parameter.name not in BUILT_IN
        if parameter.kind is parameter.VAR_KEYWORD:
            named |= {name: value for name, value in offered.items() if name not in BUILT_IN}
        elif (
            parameter.kind is parameter.VAR_POSITIONAL
            or (index < arguments and parameter.kind is not parameter.KEYWORD_ONLY)
            or parameter.name in fed_back
        ):
            continue
        elif is_param or (parameter.name in offered and parameter.default is parameter.empty):
            if parameter.name == "T" and offered["T"] == np.inf:
                raise timeless(key, "T")
            named[parameter.name] = offered[parameter.name]
        elif parameter.default is parameter.empty and set(offered) - set(BUILT_IN):  # else a decorator may supply it
            raise InputError(
                f"{key}: takes '{parameter.name}', which is not in problem.params.{suggest(parameter.name, offered)}"
            )
    return partial(called_with, given, named, live) if named else given


def takes_only(function: Any, params: Mapping[str, Any]) -> bool:
    """Whether it is a function of the params alone."""
    return all(name in params for name in inspect.signature(function).parameters)


def evaluated(given: Any, offered: Mapping[str, Any], key: str) -> Any:
    """A constant, or the value of a function of the params."""
    if not callable(given):
        return given
    function = with_params(given, 0, offered, key)
    try:
        return function()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{key}: failed when called with the params: {type(error).__name__}: {error}") from error


def checked_params(given: Any, d: int, calendar: Calendar | None) -> dict[str, Any]:
    """With d. A param may be a function of the earlier ones."""
    if not isinstance(given, Mapping):
        raise InputError(f"problem.params: expected a mapping of names to numbers, got {shown(given)}.")
    params: dict[str, Any] = {"d": d}
    for name, value in given.items():
        key = f"problem.params.{name}"
        if name in ("d", "T"):
            raise InputError(f"{key}: would hide the built-in name '{name}'. Rename it.")
        value = in_years(evaluated(value, params, key), key, calendar)
        array = numbers(value, key)
        params[name] = array if array.ndim else value if isinstance(value, int | np.integer) else float(array)
    return params
