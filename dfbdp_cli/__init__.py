"""Solve semilinear PIDEs and forward-backward SDEs with jumps. The names in __all__ are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .equation.errors import InputError, SolveError
from .tracing import source  # noqa: F401  (notes its files before any other module loads)

if TYPE_CHECKING:
    from .equation.problem import Problem
    from .runs.api import load, solve
    from .solver.solution import Solution

__all__ = ["InputError", "Problem", "Solution", "SolveError", "load", "solve"]
__version__ = "0.4.0"

# Imported on first use, which keeps JAX out of `dfbdp --help`.
_HOMES = {"Problem": ".equation.problem", "Solution": ".solver.solution", "load": ".runs.api", "solve": ".runs.api"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)
