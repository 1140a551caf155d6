"""From a configuration's numbers, formulas and Python references to a Problem of JAX functions."""

import inspect
import keyword
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..equation import values
from ..equation.coefficients import ARGUMENTS, EVENT_ARGUMENTS
from ..equation.errors import InputError, suggest
from ..equation.formula import BUILT_IN_NAMES, HIDEABLE_NAMES, Calendar, Formula, parse
from ..equation.measure import Measure, build_measure
from ..equation.params import called_with
from ..equation.problem import MAX_DIMENSION, Problem
from .config import Config
from .data_files import is_data_file
from .events import require_dates
from .python_files import PythonFiles, is_reference

Evaluate = Callable[[Mapping[str, Any]], Any]  # of the arguments by name
ARGUMENT_NAMES = {name for names in ARGUMENTS.values() for name in names}


class Binder:
    def __init__(self, config: Config, files: PythonFiles, live: frozenset[str] = frozenset()) -> None:
        self.section, self.files, self._live = config["problem"], files, live
        for key in ("d", "problem.horizon", "problem.x0", "problem.terminal"):
            if key.removeprefix("problem.") not in (config if key == "d" else self.section):
                raise InputError(f"{key}: missing. A problem needs d, and horizon, x0 and terminal under problem.")
        self.d = values.integer(config["d"], "d", high=MAX_DIMENSION)
        self.scope: dict[str, Any] = {"d": self.d}
        self._add_params(self.section.get("params", {}))
        self.scope["T"] = values.positive(self.constant(self.section["horizon"], "problem.horizon"), "problem.horizon")
        self.levy = {"law": "none", "coupling": "common"} | config["levy"]
        if is_reference(self.levy["law"]):
            self.levy["law"] = files.function(self.levy["law"], "levy.law")
        self.names_used: set[str] = set()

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

    @cached_property
    def measure(self) -> Measure | None:
        return build_measure(self.levy, self.d, self.scope["T"])

    def constant(self, given: Any, key: str) -> Any:
        """A number or list in which formulas of d and the params are worked out."""
        if isinstance(given, list):
            return [self.constant(entry, key) for entry in given]
        if not isinstance(given, str):
            return given
        if given.replace(",", "", 1).strip("-").isdigit():
            raise InputError(f"{key}: got '{given}'. Write decimals with a point.")
        formula = _parsed(given, key)
        formula.require_names(self.scope)
        return formula.evaluate(self.scope)

    def _numbers(self, given: Any, key: str) -> np.ndarray:
        return values.numbers(self.constant(given, key), key)

    def _integrate(self, function: Callable[[Any], Any]) -> Any:
        if self.measure is None:
            return jnp.zeros(jax.eval_shape(function, np.zeros(self.d)).shape)
        return self.measure.integrate(function)

    def python(self, reference: str, key: str, arguments: tuple[str, ...], **extra: Any) -> Evaluate:
        """The function, called with its arguments in order and then with the params that it names."""
        function = self.files.function(reference, key)
        offered = {"levy": self.levy, "integral": self._integrate} | extra | self.scope
        parameters = list(inspect.signature(function).parameters.values())
        try:
            inspect.signature(function).bind_partial(*arguments)
        except TypeError:
            raise InputError(f"{key}: {reference} must take ({', '.join(arguments)}) first.") from None
        named: dict[str, Any] = {}
        for index, parameter in enumerate(parameters):
            if index < len(arguments) and parameter.name in ARGUMENT_NAMES & set(arguments) - {arguments[index]}:
                raise InputError(f"{key}: {reference} must take ({', '.join(arguments)}) in that order.")
            if parameter.kind is parameter.VAR_KEYWORD:
                named |= {name: value for name, value in self.scope.items() if name not in ("d", "T")}
            elif index < len(arguments) or parameter.kind is parameter.VAR_POSITIONAL:
                if parameter.name in self.scope and parameter.name not in arguments:
                    raise InputError(
                        f"{key}: {reference} must take ({', '.join(arguments)}) before '{parameter.name}'."
                    )
            elif parameter.name in offered:
                named[parameter.name] = offered[parameter.name]
            elif parameter.default is parameter.empty:
                raise InputError(
                    f"{key}: {reference} takes '{parameter.name}', which is not in problem.params."
                    f"{suggest(parameter.name, offered)}"
                )
        self.names_used.update(named)
        live = self._live if arguments else ()
        return lambda given: called_with(function, named, live, *(given[name] for name in arguments))

    def _formula(self, text: str, key: str, arguments: tuple[str, ...], calendar: Calendar | None) -> Evaluate:
        formula, scope = _parsed(text, key), _names_of(calendar) | self.scope
        for name in sorted(formula.names & ARGUMENT_NAMES - {*arguments, "e"}):
            raise InputError(f"{key}: '{name}' is not one of its arguments, which are {', '.join(arguments)}.")
        formula.require_names([*scope, *arguments])
        if formula.uses_integral and (measure := self.measure):
            x = values.vector(self.constant(self.section["x0"], "problem.x0"), "problem.x0", self.d)
            probe = {"t": self.scope["T"] / 2, "x": x, "z": np.ones(self.d), "e": np.ones(measure.mark_size)}

            def checking(function: Callable[[Any], Any]) -> Any:
                measure.require_convergence(function, key)
                return 0.0 * np.asarray(function(measure.fine_rule[0][0]))

            with np.errstate(all="ignore"):
                formula.evaluate(scope | dict.fromkeys(arguments, 0.5) | probe, checking, calendar)
        return lambda given: formula.evaluate({**scope, **given}, self._integrate, calendar)

    def _evaluator(
        self, given: Any, key: str, arguments: tuple[str, ...], calendar: Calendar | None = None
    ) -> Evaluate:
        if is_reference(given):
            return self.python(given, key, arguments, **_names_of(calendar))
        if isinstance(given, str):
            return self._formula(given, key, arguments, calendar)
        if not _has_text(given):
            constant = values.numbers(given, key)
            return lambda _: constant
        entries = [self._evaluator(entry, f"{key}[{i}]", arguments, calendar) for i, entry in enumerate(given)]

        def stacked(arguments: Mapping[str, Any]) -> Any:
            parts = [jnp.asarray(entry(arguments), float) for entry in entries]
            parts = [part.reshape(()) if part.shape == (1,) else part for part in parts]
            if len({part.shape for part in parts}) > 1 or any(
                part.ndim and not isinstance(entry, list) for part, entry in zip(parts, given, strict=True)
            ):
                raise InputError(f"{key}: each entry must be a scalar, in rows of one length. Index x, as in x[0].")
            return jnp.stack(parts)

        return stacked

    def _function(self, given: Any, key: str, arguments: tuple[str, ...], calendar: Calendar | None = None) -> Any:
        if not _has_text(given):
            return given
        evaluate = self._evaluator(given, key, arguments, calendar)
        return lambda *values: evaluate(dict(zip(arguments, values, strict=True)))

    def _domain(self, given: Any) -> Callable[..., Any]:
        """One function for all the conditions, of which a list's entry may hold several."""
        key, arguments = "problem.domain", ARGUMENTS["domain"]
        entries = {f"{key}[{i}]": entry for i, entry in enumerate(given)} if isinstance(given, list) else {key: given}
        if not entries:
            raise InputError(f"{key}: the list is empty. For no domain, write null.")
        evaluators = {place: self._evaluator(entry, place, arguments) for place, entry in entries.items()}

        def conditions(*values: Any) -> Any:
            named = dict(zip(arguments, values, strict=True))
            parts = {place: jnp.atleast_1d(jnp.asarray(each(named), float)) for place, each in evaluators.items()}
            for place, part in parts.items():
                if part.ndim > 1:
                    raise InputError(f"{place}: must be a scalar or a vector, got shape {part.shape}.")
            return jnp.concatenate(list(parts.values()))

        return conditions

    def coefficient(self, name: str) -> Any:
        given = self.section[name]
        return self._domain(given) if name == "domain" else self._function(given, f"problem.{name}", ARGUMENTS[name])

    def _dates(self, given: Any, key: str) -> np.ndarray:
        if not is_reference(given):
            return self._numbers(given, key)
        listing = self.python(given, key, ())
        try:
            with jax.enable_x64(True):
                dates = listing({})
        except Exception as error:
            raise InputError(f"{key}: {given} failed: {type(error).__name__}: {error}") from error
        return values.numbers(dates, key)

    def _event(self, given: Mapping[str, Any], key: str) -> dict[str, Any]:
        dates = self._dates(given["dates"], f"{key}.dates")
        calendar = Calendar(np.sort(dates, axis=None), self.scope["T"])
        return {"dates": dates if dates.ndim else float(dates)} | {
            name: self._function(given[name], f"{key}.{name}", arguments, calendar)
            for name, arguments in EVENT_ARGUMENTS.items()
            if name in given
        }

    def problem(self) -> Problem:
        section = self.section
        constants = {
            name: self.constant(section[name], f"problem.{name}")
            for name in ("x0", "spread", "correlation")
            if name in section
        }
        coefficients = {name: self.coefficient(name) for name in ARGUMENTS if name in section and name != "exact"}
        if events := section.get("events"):
            require_dates(events)
            coefficients["events"] = {name: self._event(events[name], f"problem.events.{name}") for name in events}
        return Problem(d=self.d, horizon=self.scope["T"], levy=self.levy, **constants, **coefficients)


def _parsed(text: str, key: str) -> Formula:
    if is_data_file(text):
        raise InputError(
            f"{key}: a file can only be the whole value of a param. Write params: {{table: {text}}}, and table here."
        )
    return parse(text, key)


def _names_of(calendar: Calendar | None) -> dict[str, Any]:
    return {"dates": calendar.dates} if calendar else {}


def _has_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and any(_has_text(entry) for entry in value))
