"""Checks on single settings. Each names the setting and the value received."""

import math
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np

from .errors import InputError, suggest


def shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def number(value: Any, key: str, low: float = -math.inf, high: float = math.inf, *, strict: bool = False) -> float:
    """A finite number in [low, high], or in (low, high) if strict."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, int | float) or not -1e300 < value < 1e300:
        hint = " Write decimals with a point." if isinstance(value, str) and "," in value else ""
        raise InputError(f"{key}: expected a finite number, got {shown(value)}.{hint}")
    result = float(value)
    if result < low or (strict and result == low):
        raise InputError(f"{key}: must be {'above' if strict else 'at least'} {low:g}, got {result:g}.")
    if result > high or (strict and result == high):
        raise InputError(f"{key}: must be {'below' if strict else 'at most'} {high:g}, got {result:g}.")
    return result


def positive(value: Any, key: str) -> float:
    return number(value, key, 0, strict=True)


def integer(value: Any, key: str, low: int = 1, high: int = 10**9) -> int:
    if not number(value, key, low, high).is_integer():
        raise InputError(f"{key}: expected a whole number, got {shown(value)}.")
    return int(value)


def flag(value: Any, key: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key}: expected true or false, got {shown(value)}.")
    return value


def choice(value: Any, key: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{key}: unknown value {shown(value)}.{suggest(value, options)}")
    return value


def numbers(value: Any, key: str) -> np.ndarray:
    """A finite number, or a rectangular list of them."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{key}: the rows differ in length.") from None
    if array.dtype.kind not in "iuf" or array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"{key}: expected finite numbers, got {shown(value)}.")
    return array.astype(float)


def vector(value: Any, key: str, d: int, low: float = -math.inf) -> np.ndarray:
    """One number for all coordinates, or one for each."""
    array = numbers(value, key)
    if array.shape not in ((), (d,)):
        raise InputError(f"{key}: expected one number or a list of d = {d}, got shape {array.shape}.")
    number(array.min(), key, low)
    return np.broadcast_to(array, (d,)).copy()


def known_keys(given: Iterable[Any], known: Collection[str], section: str = "") -> None:
    for name in given:
        if name not in known:
            raise InputError(f"{section + '.' if section else ''}{name}: unknown key.{suggest(name, known)}")


def sign_of(goal: Any, key: str) -> int:
    """1 for a maximum."""
    return 1 if choice(goal, key, ("max", "min")) == "max" else -1
