"""Healing the compilation cache.

JAX writes an entry in place and never replaces one, so a kill or a full disk leaves it torn for good. All that JAX
does about it is to warn. If the entry is gone after the warning, it stores the program that it then compiles.
"""

import glob
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jax

UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^'/]+)'")


def _forget(program: str) -> bool:
    """The warning names the program and not the entry, so all entries of that name go."""
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    try:
        entries = list(Path(folder).glob(f"{glob.escape(program)}-*-cache"))
        for entry in entries:
            entry.unlink(missing_ok=True)
    except OSError:
        return False
    return bool(entries)


@dataclass
class _Healer:
    show: Callable[..., None]

    def __call__(self, message: Warning | str, *details: Any, **named: Any) -> None:
        torn = UNREADABLE.match(str(message))
        if not (torn and _forget(torn[1])):
            self.show(message, *details, **named)


def heal_torn_entries() -> None:
    warnings.filterwarnings("always", UNREADABLE.pattern)
    if not isinstance(warnings.showwarning, _Healer):
        warnings.showwarning = _Healer(warnings.showwarning)
