"""Any of this package's objects, as a static part and its floating-point numbers.

Equal static parts compute alike, so compiled code is shared by all objects that differ only in their numbers.
What a class lists in `host_only` is left out; `host_only = True` leaves out the whole object.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, cached_property, partial
from hashlib import sha256
from itertools import count
from types import MethodType
from typing import Any, NamedTuple

import jax
import numpy as np

from .precision import BY_PRECISION

PACKAGE = __name__.partition(".")[0]
Build = Callable[[Sequence[Any], dict[int, Any]], Any]  # from the numbers, and the objects built so far
_serial = count()


class Fixed(NamedTuple):
    """A value that is not taken apart. Its signature stands for it; with none, it is like no other."""

    value: Any
    signature: str | None = None


class StaticPart(NamedTuple):
    text: str
    portable: bool  # whether the text means the same in another process
    build: Callable[[Sequence[Any]], Any]


@cache
def _cached_properties(kind: type) -> list[str]:
    return [name for name in dir(kind) if isinstance(getattr(kind, name, None), cached_property)]


def _is_ours(value: Any) -> bool:
    return str(getattr(value, "__module__", "")).partition(".")[0] == PACKAGE


def _importable(function: Any) -> bool:
    """Whether it is this package's, and its name alone says what it does."""
    found: Any = sys.modules.get(function.__module__) if _is_ours(function) else None
    for name in getattr(function, "__qualname__", "?").split("."):
        found = getattr(found, name, None)
    return found is function


class _Walk:
    def __init__(self) -> None:
        self.words: list[str] = []
        self.numbers: list[Any] = []
        self.portable = True
        self._seen: dict[int, tuple[int, Any]] = {}

    def _fixed(self, value: Any, signature: str | None) -> Build:
        self.portable &= signature is not None
        self.words.append(signature or f"unique {next(_serial)}")
        return lambda numbers, built: value

    def _joined(self, label: str, parts: Sequence[Any], join: Callable[[list[Any]], Any]) -> Build:
        self.words.append(f"{label}/{len(parts)}")
        builds = [self.visit(part) for part in parts]
        return lambda numbers, built: join([build(numbers, built) for build in builds])

    def _instance(self, value: Any) -> Build:
        """Cached properties are worked out first, while the numbers are at hand."""
        if id(value) in self._seen:
            place = self._seen[id(value)][0]
            self.words.append(f"again {place}")
            return lambda numbers, built: built[place]
        kind: Any = type(value)
        place = len(self._seen)
        self._seen[id(value)] = place, value
        hidden = getattr(kind, "host_only", ())
        names = sorted({*vars(value), *_cached_properties(kind)} - {*hidden, BY_PRECISION})
        parts = self._joined(f"{kind.__module__}.{kind.__name__}{names}", [getattr(value, n) for n in names], list)

        def build(numbers: Sequence[Any], built: dict[int, Any]) -> Any:
            built[place] = twin = object.__new__(kind)
            vars(twin).update(zip(names, parts(numbers, built), strict=True))
            return twin

        return build

    def visit(self, value: Any) -> Build:
        kind = type(value)
        if value is None or isinstance(value, int | str | np.integer | np.bool_):
            return self._fixed(value, repr(value))
        if isinstance(value, float | np.floating | np.ndarray | jax.Array):
            if not jax.dtypes.issubdtype(getattr(value, "dtype", float), np.floating):
                array = np.asarray(value)
                return self._fixed(array, f"{array.dtype}{array.shape}{sha256(array.tobytes()).hexdigest()}")
            place = len(self.numbers)
            self.numbers.append(value)
            self.words.append(f"float{getattr(value, 'shape', ())}")
            return lambda numbers, built: numbers[place]
        if isinstance(value, Fixed):
            return self._fixed(value, value.signature)
        if getattr(kind, "host_only", None) is True:
            return self._fixed(None, "None")
        if isinstance(value, tuple | list):
            return self._joined(kind.__qualname__, value, getattr(kind, "_make", kind))
        if isinstance(value, dict):
            return self._joined("dict", [*value.items()], dict)
        if isinstance(value, partial):
            return self._joined(
                "partial", [value.func, value.args, value.keywords], lambda p: partial(p[0], *p[1], **p[2])
            )
        if isinstance(value, MethodType):
            return self._joined("method", [value.__func__, value.__self__], lambda parts: MethodType(*parts))
        if _importable(value):
            return self._fixed(value, f"{value.__module__}.{value.__qualname__}")
        if _is_ours(kind) and getattr(kind, "divisible", True):
            return self._instance(value)
        return self._fixed(value, None)


def take_apart(value: Any) -> tuple[StaticPart, list[Any]]:
    walk = _Walk()
    build = walk.visit(value)
    return StaticPart(" ".join(walk.words), walk.portable, lambda numbers: build(numbers, {})), walk.numbers


def trace_in_both_precisions(value: Any) -> None:
    """Run now whatever Python a later use would, since the variables that a user's function reads may change."""
    for is_double in (False, True):
        # A function that works in one precision alone fails or warns when it is used in the other.
        with jax.enable_x64(is_double), suppress(Exception), warnings.catch_warnings(action="ignore"):
            take_apart(value)
