"""Under pytest, this checks the solver's annotations, with their shapes, at each call: see pyproject.toml."""

from functools import partial
from threading import RLock

import jaxtyping
from beartype import BeartypeConf, beartype

_checked = beartype(conf=BeartypeConf(is_pep484_tower=True))
_jaxtyped = jaxtyping.jaxtyped
_one_at_a_time = RLock()  # beartype swaps the warning filters, and chunks trace in threads
_defined = set()


def checked(function):
    with _one_at_a_time:
        return _checked(function)


def _sparingly(function=None, *, typechecker):
    """An inner function is decorated anew at each call of the outer one, so only its first in a test is checked."""
    if function is None:
        return partial(_sparingly, typechecker=typechecker)
    if "<locals>" in getattr(function, "__qualname__", "") and hasattr(function, "__code__"):
        if jaxtyping.config.jaxtyping_disable or function.__code__ in _defined:
            return function
        _defined.add(function.__code__)
    return _jaxtyped(function, typechecker=typechecker)


def begin_test(is_checked):
    jaxtyping.config.update("jaxtyping_disable", not is_checked)
    _defined.clear()


jaxtyping.jaxtyped = _sparingly  # the import hook looks it up at each definition
