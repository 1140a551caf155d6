"""The two ways a solve can go wrong."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input, found before any training. The message starts with the setting or file at fault."""


class SolveError(RuntimeError):
    """The solve broke down. The message names the time step and the likely cause."""


def suggest(name: object, known: Iterable[str]) -> str:
    """A sentence to append to a message about an unknown name: the nearest known name, or all of them."""
    by_lower_case = {option.lower(): option for option in sorted(known)}
    near = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if near:
        return f" Did you mean '{by_lower_case[near[0]]}'?"
    return f" Choose from: {', '.join(by_lower_case.values())}." if 0 < len(by_lower_case) <= 25 else ""
