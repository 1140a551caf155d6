"""`problem.define`: formulas with names, for use in other formulas."""

import keyword
from collections.abc import Collection, Mapping
from typing import Any

from ..equation.errors import InputError
from ..equation.formula import BUILT_IN_NAMES, HIDEABLE_NAMES, Formula, parse
from ..equation.problem import ARGUMENT_NAMES
from ..equation.values import shown
from .data_files import is_data_file
from .python_files import is_reference


def require_free_name(name: Any, key: str, taken: Collection[str] = ()) -> None:
    if not str(name).isidentifier() or keyword.iskeyword(name):
        raise InputError(f"{key}: a formula could not use this name. Rename it.")
    if name in ARGUMENT_NAMES or name in BUILT_IN_NAMES - HIDEABLE_NAMES:
        raise InputError(f"{key}: would hide the argument or built-in name '{name}'. Rename it.")
    if name in taken:
        raise InputError(f"{key}: '{name}' is already a param or a control. Rename it.")


def _text(given: Any, key: str) -> str:
    if isinstance(given, list):
        return f"[{', '.join(_text(entry, key) for entry in given)}]"
    if not isinstance(given, str | int | float) or is_reference(given) or is_data_file(given):
        raise InputError(f"{key}: expected a formula, got {shown(given)}.")
    return str(given)


class Definitions:
    def __init__(self, given: Mapping[str, Any], taken: Collection[str]) -> None:
        """`taken` holds the names of the params and the controls."""
        self.formulas: dict[str, Formula] = {}
        for name, value in given.items():
            key = f"problem.define.{name}"
            require_free_name(name, key, taken)
            formula = parse(_text(value, key), key)
            for used in sorted(formula.names & (given.keys() - self.formulas.keys())):
                raise InputError(f"{key}: uses '{used}', which is not defined above it.")
            for used in sorted(formula.names & (ARGUMENT_NAMES - {"t", "x"})):
                raise InputError(f"{key}: uses '{used}', but may use only t, x, params, controls and earlier names.")
            formula.require_names(["t", "x", *taken, *self.formulas])
            self.formulas[name] = formula

    def behind(self, names: Collection[str]) -> dict[str, Formula]:
        """Those that it takes to work out these names, in their order."""
        needed = set(names)
        for name, formula in reversed(self.formulas.items()):
            if name in needed:
                needed |= formula.names
        return {name: formula for name, formula in self.formulas.items() if name in needed}

    def variables(self, names: Collection[str]) -> set[str]:
        """What these names depend on, once all definitions are written out."""
        return set(names).union(*(formula.names for formula in self.behind(names).values())) - self.formulas.keys()
