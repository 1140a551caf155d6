"""A configuration's numbers: d, the params and the horizon, and formulas of those."""

import keyword
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..equation import values
from ..equation.errors import InputError
from ..equation.formula import BUILT_IN_NAMES, HIDEABLE_NAMES, Formula, parse
from ..equation.problem import ARGUMENT_NAMES, MAX_DIMENSION
from ..equation.stationary import FIRST_SPAN, checked_horizon, timeless
from .config import Config
from .data_files import is_data_file
from .python_files import PythonFiles


def _missing(key: str) -> InputError:
    return InputError(f"{key}: missing. A problem needs d, and horizon, x0 and terminal under problem.")


class Scope:
    def __init__(self, config: Config, files: PythonFiles) -> None:
        self.section, self.files = config["problem"], files
        for key in ("d", "problem.horizon", "problem.x0"):
            if key.removeprefix("problem.") not in (config if key == "d" else self.section):
                raise _missing(key)
        self.d = values.integer(config["d"], "d", high=MAX_DIMENSION)
        self.scope: dict[str, Any] = {"d": self.d}
        self._add_params(self.section.get("params", {}))
        self.scope["T"] = checked_horizon(self.constant(self.section["horizon"], "problem.horizon"))
        self.stationary = self.scope["T"] == np.inf
        self.span = FIRST_SPAN if self.stationary else self.scope["T"]
        if not (self.stationary or "terminal" in self.section):
            raise _missing("problem.terminal")

    def require_finite_time(self, names: Collection[str], key: str) -> None:
        """A reference may tell a stationary problem by its T."""
        if "T" in names and self.scope.get("T") == np.inf and key != "problem.reference":
            raise timeless(key, "T")

    def _add_params(self, params: Any) -> None:
        if not isinstance(params, Mapping):
            raise InputError(f"problem.params: expected a mapping of names to numbers, got {values.shown(params)}.")
        for name, value in params.items():
            key = f"problem.params.{name}"
            if not str(name).isidentifier() or keyword.iskeyword(name):
                raise InputError(f"{key}: a formula could not use this name. Rename it.")
            if name in ARGUMENT_NAMES or name in BUILT_IN_NAMES - HIDEABLE_NAMES:
                raise InputError(f"{key}: would hide the argument or built-in name '{name}'. Rename it.")
            if value is not None:
                array = self.files.data.array(value, key) if is_data_file(value) else self._numbers(value, key)
                self.scope[name] = array if array.ndim else value if isinstance(value, int) else float(array)

    def constant(self, given: Any, key: str) -> Any:
        """A number or list in which formulas of d and the params are worked out."""
        if isinstance(given, list):
            return [self.constant(entry, key) for entry in given]
        if not isinstance(given, str):
            return given
        if given.replace(",", "", 1).strip("-").isdigit():
            raise InputError(f"{key}: got '{given}'. Write decimals with a point.")
        formula = parsed(given, key)
        formula.require_names(self.scope)
        self.require_finite_time(formula.names, key)
        return formula.evaluate(self.scope)

    def _numbers(self, given: Any, key: str) -> np.ndarray:
        return values.numbers(self.constant(given, key), key)


def parsed(text: str, key: str) -> Formula:
    if is_data_file(text):
        raise InputError(
            f"{key}: a file can only be the whole value of a param. Write params: {{table: {text}}}, and table here."
        )
    return parse(text, key)
