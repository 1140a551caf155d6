"""Under pytest, this checks the solver's annotations, with their shapes, at each call: see pyproject.toml."""

from threading import RLock

from beartype import BeartypeConf, beartype

_checked = beartype(conf=BeartypeConf(is_pep484_tower=True))
_one_at_a_time = RLock()  # beartype swaps the warning filters, and lanes trace in threads
thorough = True  # inner functions are decorated anew at each call of the outer one, which only some tests can afford


def checked(function):
    with _one_at_a_time:
        return _checked(function) if thorough or "<locals>" not in function.__qualname__ else function
