"""A configuration's numbers: d, the params and the horizon, and formulas of those."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from ..equation import values
from ..equation.calendar import checked_calendar, entries_of, in_years, is_date, not_a_date, resembles_date
from ..equation.errors import InputError
from ..equation.formula import Formula, parse
from ..equation.problem import MAX_DIMENSION
from ..equation.stationary import FIRST_SPAN, checked_horizon, timeless
from .config import Config
from .data_files import is_data_file
from .definitions import Definitions, require_free_name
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
        self.calendar = checked_calendar(self.section.get("today"), self.section.get("day_count"))
        self.notes: list[str] = []
        params = self.section.get("params", {})
        if not isinstance(params, Mapping):
            raise InputError(f"problem.params: expected a mapping of names to numbers, got {values.shown(params)}.")
        self.definitions = Definitions(self.section.get("define", {}), [*params, *self.section.get("controls", {})])
        self._add_params(params)
        horizon = self.section["horizon"]
        horizon = horizon if is_date(horizon) else self.times(horizon, "problem.horizon")
        self.scope["T"] = checked_horizon(horizon, self.calendar)
        self.stationary = self.scope["T"] == np.inf
        self.span = FIRST_SPAN if self.stationary else self.scope["T"]
        if not (self.stationary or "terminal" in self.section):
            raise _missing("problem.terminal")

    def require_finite_time(self, names: Collection[str], key: str) -> None:
        """A reference may tell a stationary problem by its T."""
        if "T" in names and self.scope.get("T") == np.inf and key != "problem.reference":
            raise timeless(key, "T")

    def _add_params(self, params: Mapping[str, Any]) -> None:
        for name, value in params.items():
            key = f"problem.params.{name}"
            require_free_name(name, key)
            if is_data_file(value):
                array = self.files.data.array(value, key, self.calendar)
            elif value is not None:
                array = values.numbers(self.constant(in_years(value, key, self.calendar), key), key)
            else:
                continue
            if self.calendar:
                self._doubt(value, key)
            self.scope[name] = array if array.ndim else value if isinstance(value, int) else float(array)

    def _doubt(self, given: Any, key: str) -> None:
        for entry in [entry for entry in entries_of(given) if resembles_date(entry)][:1]:
            note = (
                f"{key}: {entry} is read as arithmetic. If it is a date, write it as year-month-day, as in "
                "2027-03-21, with problem.today."
            )
            if note not in self.notes:
                self.notes.append(note)

    def times(self, given: Any, key: str) -> Any:
        """A constant that is a time or a list of them. Here and in its params, 21/3/27 is most likely a date."""
        years, params = in_years(given, key, self.calendar), self.section.get("params", {})
        texts = [entry for entry in entries_of(years) if isinstance(entry, str) and not resembles_date(entry)]
        names = self.definitions.variables({name for text in texts for name in parsed(text, key).names})
        for place, own in {key: given, **{f"problem.params.{n}": params[n] for n in params if n in names}}.items():
            for entry in filter(resembles_date, entries_of(own) if self.calendar else ()):
                raise not_a_date(entry, place)
            self._doubt(own, place)
        return self.constant(years, key)

    def variables(self, text: str, key: str) -> set[str]:
        return self.definitions.variables(parsed(text, key).names)

    def require_arguments(self, formula: Formula, known: Collection[str]) -> None:
        """Of the definitions that it uses."""
        for name in sorted(formula.names & self.definitions.formulas.keys()):
            for variable in sorted(self.definitions.variables([name]) - set(known)):
                raise InputError(f"{formula.key}: '{name}' depends on {variable}, which has no value here.")

    def constant(self, given: Any, key: str) -> Any:
        """A number or list in which formulas of d and the params are worked out."""
        if isinstance(given, list):
            return [self.constant(entry, key) for entry in given]
        if not isinstance(given, str):
            return given
        if given.replace(",", "", 1).strip("-").isdigit():
            raise InputError(f"{key}: got '{given}'. Write decimals with a point.")
        formula = parsed(given, key)
        formula.require_names([*self.scope, *self.definitions.formulas])
        self.require_arguments(formula, self.scope)
        self.require_finite_time(self.definitions.variables(formula.names), key)
        scope = dict(self.scope)
        for name, defined in self.definitions.behind(formula.names).items():
            scope[name] = defined.as_part(scope)
        return formula.evaluate(scope)


def parsed(text: str, key: str) -> Formula:
    if is_data_file(text):
        raise InputError(
            f"{key}: a file can only be the whole value of a param. Write params: {{table: {text}}}, and table here."
        )
    return parse(text, key)
