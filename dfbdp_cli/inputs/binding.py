"""From a configuration's numbers, formulas and Python references to a Problem of JAX functions."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from inspect import Parameter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..equation import values
from ..equation.calendar import in_years
from ..equation.coefficients import ARGUMENTS, CONDITIONS, CONTROLLED, EVENT_ARGUMENTS, FEEDBACK
from ..equation.controls import checked_controls
from ..equation.errors import InputError, suggest
from ..equation.formula import BUILT_IN_NAMES, HIDEABLE_NAMES, Schedule
from ..equation.jumps.building import OF_ANY_LAW, build_measure
from ..equation.jumps.measure import Measure
from ..equation.params import called_with, fed_back_names
from ..equation.problem import ARGUMENT_NAMES, OF_A_SOURCE, Problem
from ..equation.stationary import refuse_events
from .config import Config
from .named_sections import require_dates
from .python_files import PythonFiles, is_reference
from .scope import Scope, parsed


class Place(NamedTuple):
    """Where a function stands, and so what it may use."""

    key: str
    arguments: tuple[str, ...]
    schedule: Schedule | None = None
    fed_back: tuple[str, ...] = ()  # the controls, y and z, where it may take those
    source: str = "levy"  # of its integrals


class Bound(NamedTuple):
    evaluate: Callable[[Mapping[str, Any]], Any]  # of the arguments and the feedback, by name
    fed_back: frozenset[str] = frozenset()


class Binder(Scope):
    def __init__(self, config: Config, files: PythonFiles, live: frozenset[str] = frozenset()) -> None:
        super().__init__(config, files)
        self._live, self.names_used = live, set[str]()
        taken = [*self.scope, *ARGUMENT_NAMES, *BUILT_IN_NAMES - HIDEABLE_NAMES]
        controls, goal = self.section.get("controls"), self.section.get("goal")
        self.controls = checked_controls(controls, goal, taken, self._unless_varying, np.zeros(self.d))
        sections = {"levy": {"law": "none"} | config["levy"]}
        sections |= {f"problem.sources.{name}": own for name, own in self.section.get("sources", {}).items()}
        self._laws = {key: self._law({"coupling": "common"} | own, key) for key, own in sections.items()}
        self._measures: dict[str, Measure | None] = {}
        self.levy = self._laws["levy"]

    def _law(self, given: dict[str, Any], key: str) -> dict[str, Any]:
        """With its numbers worked out. An intensity that varies stays as it is written."""
        law = dict(given)
        for name, value in given.items():
            if name == "law" and is_reference(value):
                law[name] = self.files.function(value, f"{key}.law")
            elif name not in (*OF_ANY_LAW, *OF_A_SOURCE) and not (
                name == "intensity" and self._varies(value, f"{key}.{name}")
            ):
                law[name] = self.constant(value, f"{key}.{name}")
        return law

    def _varies(self, given: Any, key: str) -> bool:
        if isinstance(given, list):
            return any(self._varies(entry, key) for entry in given)
        if not isinstance(given, str) or given.replace(",", "", 1).strip("-").isdigit():
            return False
        return is_reference(given) or not self.variables(given, key) <= self.scope.keys()

    def _unless_varying(self, given: Any, key: str, size: int) -> Any:
        """The binder needs only the controls' shapes and a usual value."""
        return None if self._varies(given, key) and not key.endswith(".size") else self.constant(given, key)

    def _of_control(self, given: Any, key: str) -> Any:
        if not self._varies(given, key):
            return self.constant(given, key)
        return self._function(given, Place(key, (), None, ("t", "x")))

    def _place(self, name: str, key: str, source: str = "levy") -> Place:
        controls = self.controls.shapes if self.controls and name in CONTROLLED else ()
        return Place(key, ARGUMENTS[name], None, (*FEEDBACK.get(name, ()), *controls), source)

    def _measure(self, source: str) -> Measure | None:
        if source not in self._measures:
            law = {name: value for name, value in self._laws[source].items() if name not in OF_A_SOURCE}
            law |= {"intensity": 1.0} if _has_text(law.get("intensity")) else {}
            self._measures[source] = build_measure(law, self.d, self.span, source)
        return self._measures[source]

    def _integrator(self, place: Place) -> Bound:
        """It evaluates to the function that stands for `integral`."""
        measure = self._measure(place.source)
        intensity = self._laws[place.source].get("intensity")
        key = f"{place.source}.intensity"
        if measure is None:
            return Bound(lambda _: lambda function: jnp.zeros(jax.eval_shape(function, np.zeros(self.d)).shape))
        if not _has_text(intensity):
            return Bound(lambda _: measure.integrate)
        if place.key.startswith(key):
            raise InputError(f"{key}: cannot hold an integral over its own jumps.")
        rate = self._bound(intensity, self._place("intensity", key, place.source))
        for name in sorted({"x", *rate.fed_back} - {*place.arguments, *place.fed_back}):
            raise InputError(f"{place.key}: its integral needs {key}, and so {name}, which it does not have.")

        def at(given: Mapping[str, Any]) -> Any:
            rates = jnp.maximum(jnp.ravel(rate.evaluate({"t": self.span, **given})), 0)
            return partial(measure.integrate, rule=measure.at_rates(measure.fine_rule, rates))

        return Bound(at, rate.fed_back)

    def python(self, reference: str, place: Place, **extra: Any) -> Bound:
        """The function, called with its arguments in order and then with the params that it names."""
        function, (key, arguments, *_) = self.files.function(reference, place.key), place
        sources = {name.rpartition("problem.sources.")[2]: law for name, law in self._laws.items() if name != "levy"}
        offered = {"levy": self.levy, "sources": sources, "integral": None} | extra | self.scope
        try:
            inspect.signature(function).bind_partial(*arguments)
        except TypeError:
            raise InputError(f"{key}: {reference} must take ({', '.join(arguments)}) first.") from None
        solution_names = ARGUMENT_NAMES.intersection(place.fed_back)
        fed_back = frozenset(
            fed_back_names(function, len(arguments), solution_names, set(place.fed_back) - solution_names)
        )
        named: dict[str, Any] = {}
        for index, parameter in enumerate(inspect.signature(function).parameters.values()):
            if index < len(arguments) and parameter.name in ARGUMENT_NAMES & set(arguments) - {arguments[index]}:
                raise InputError(f"{key}: {reference} must take ({', '.join(arguments)}) in that order.")
            if parameter.kind is parameter.VAR_KEYWORD:
                named |= {name: value for name, value in self.scope.items() if name not in ("d", "T")}
            elif index < len(arguments) or parameter.kind is parameter.VAR_POSITIONAL:
                if parameter.name in {*self.scope, *place.fed_back} - {*arguments, *solution_names}:
                    raise InputError(
                        f"{key}: {reference} must take ({', '.join(arguments)}) before '{parameter.name}'."
                    )
            elif parameter.name in offered:
                named[parameter.name] = offered[parameter.name]
            elif parameter.default is parameter.empty and parameter.name not in fed_back:
                raise InputError(
                    f"{key}: {reference} takes '{parameter.name}', which is not in problem.params."
                    f"{suggest(parameter.name, offered)}"
                )
        self.names_used.update(named)
        self.require_finite_time(named, key)
        integrator = self._integrator(place) if "integral" in named else None

        def evaluate(given: Mapping[str, Any]) -> Any:
            own = named | ({"integral": integrator.evaluate(given)} if integrator else {})
            chosen = {name: given[name] for name in fed_back}
            return called_with(
                function,
                own,
                self._live if arguments or fed_back else (),
                *(given[name] for name in arguments),
                **chosen,
            )

        return Bound(evaluate, fed_back | (integrator.fed_back if integrator else frozenset()))

    def _probe(self, place: Place) -> dict[str, Any]:
        """Some values for its arguments."""
        x = values.vector(self.constant(self.section["x0"], "problem.x0"), "problem.x0", self.d)
        probe = dict.fromkeys((*place.arguments, "y"), 0.5) | {"t": self.span / 2, "x": x, "z": np.ones(self.d)}
        if measure := self._measure(place.source):
            probe["e"] = np.ones(measure.mark_size)
        return probe | (self.controls.by_name(self.controls.middle) if self.controls else {})

    def _convergent(self, place: Place, function: Callable[[Any], Any]) -> Any:
        """Stands for `integral`, and only checks it."""
        if not (measure := self._measure(place.source)):
            return 0.0 * np.asarray(function(np.zeros(self.d)))
        measure.require_convergence(function, place.key)
        return 0.0 * np.asarray(function(measure.fine_rule[0][0]))

    def _formula(self, text: str, place: Place) -> Bound:
        formula, allowed = parsed(text, place.key), (*place.arguments, *place.fed_back)
        defined, variables = self.definitions.behind(formula.names), self.definitions.variables(formula.names)
        scope = {name: value for name, value in _names_of(place.schedule).items() if name not in defined} | self.scope
        for name in sorted(
            formula.names & {*ARGUMENT_NAMES, *(self.controls.shapes if self.controls else ())} - {*allowed, "e"}
        ):
            raise InputError(f"{place.key}: '{name}' is not one of its arguments, which are {', '.join(allowed)}.")
        formula.require_names([*scope, *allowed, *self.definitions.formulas])
        if place.key.startswith("problem.terminal") and "t" in variables:
            scope["t"], variables = scope["T"], variables | {"T"}
        self.require_arguments(formula, [*scope, *allowed])
        self.require_finite_time(variables, place.key)
        # A definition's integrals are over `levy`, wherever it is used.
        parts = [(name, own, place._replace(source="levy")) for name, own in defined.items()]
        integrals = [at for _, own, at in [*parts, ("", formula, place)] if own.uses_integral]
        integrators = {at.source: self._integrator(at) for at in integrals}

        def worked_out(given: Mapping[str, Any], integral: Callable[[Place], Any]) -> Any:
            known = {**scope, **given}
            for name, own, at in parts:
                known[name] = own.as_part(known, integral(at) if own.uses_integral else None, place.schedule)
            return formula.evaluate(known, integral(place) if formula.uses_integral else None, place.schedule)

        if any(map(self._measure, integrators)):
            with np.errstate(all="ignore"):
                worked_out(self._probe(place), lambda at: partial(self._convergent, at))
        return Bound(
            lambda given: worked_out(given, lambda at: integrators[at.source].evaluate(given)),
            frozenset(variables).intersection(place.fed_back).union(*(each.fed_back for each in integrators.values())),
        )

    def _bound(self, given: Any, place: Place) -> Bound:
        if is_reference(given):
            return self.python(given, place, **_names_of(place.schedule))
        if isinstance(given, str):
            return self._formula(given, place)
        if not _has_text(given):
            constant = values.numbers(given, place.key)
            return Bound(lambda _: constant)
        entries = [self._bound(entry, place._replace(key=f"{place.key}[{i}]")) for i, entry in enumerate(given)]

        def stacked(arguments: Mapping[str, Any]) -> Any:
            parts = [jnp.asarray(entry.evaluate(arguments), float) for entry in entries]
            parts = [part.reshape(()) if part.shape == (1,) else part for part in parts]
            if len({part.shape for part in parts}) > 1 or any(
                part.ndim and not isinstance(entry, list) for part, entry in zip(parts, given, strict=True)
            ):
                raise InputError(
                    f"{place.key}: each entry must be a scalar, in rows of one length. Index x, as in x[0]."
                )
            return jnp.stack(parts)

        return Bound(stacked, frozenset().union(*(entry.fed_back for entry in entries)))

    def _function(self, given: Any, place: Place) -> Any:
        """As a Problem takes it: a constant, or a function whose signature names the feedback that it takes."""
        if not _has_text(given):
            return given
        evaluate, fed_back = self._bound(given, place)

        def function(*values: Any, **feedback: Any) -> Any:
            return evaluate(dict(zip(place.arguments, values, strict=True)) | feedback)

        parameters = [Parameter(name, Parameter.POSITIONAL_ONLY) for name in place.arguments]
        parameters += [Parameter(name, Parameter.KEYWORD_ONLY) for name in sorted(fed_back)]
        function.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        return function

    def _source(self, key: str) -> dict[str, Any]:
        return {
            name: self._function(value, self._place(name, f"{key}.{name}", key)) if name in ARGUMENTS else value
            for name, value in self._laws[key].items()
        }

    def _conditions(self, name: str, given: Any) -> Callable[..., Any]:
        """One function for all the conditions, of which a list's entry may hold several."""
        key, arguments = f"problem.{name}", ARGUMENTS[name]
        entries = {f"{key}[{i}]": entry for i, entry in enumerate(given)} if isinstance(given, list) else {key: given}
        if not entries:
            raise InputError(f"{key}: the list is empty. For none, write null.")
        evaluators = {place: self._bound(entry, Place(place, arguments)).evaluate for place, entry in entries.items()}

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
        if name in (*CONDITIONS, "flux"):
            return self._conditions(name, given)
        return self._function(given, self._place(name, f"problem.{name}"))

    def _dates(self, given: Any, key: str) -> np.ndarray:
        if not is_reference(given):
            return values.numbers(self.times(given, key), key)
        listing = self.python(given, Place(key, ())).evaluate
        try:
            with jax.enable_x64(True):
                dates = listing({})
        except Exception as error:
            raise InputError(f"{key}: {given} failed: {type(error).__name__}: {error}") from error
        return values.numbers(in_years(dates, key, self.calendar), key)

    def _event(self, given: Mapping[str, Any], key: str) -> dict[str, Any]:
        dates = self._dates(given["dates"], f"{key}.dates")
        schedule = Schedule(np.sort(dates, axis=None), self.scope["T"])

        def functions(section: Mapping[str, Any], key: str) -> dict[str, Any]:
            return {
                name: self._function(section[name], Place(f"{key}.{name}", arguments, schedule))
                for name, arguments in EVENT_ARGUMENTS.items()
                if name in section
            }

        event = {**given, "dates": dates if dates.ndim else float(dates)} | functions(given, key)
        if "choices" in given:
            event["choices"] = {name: functions(own, f"{key}.choices.{name}") for name, own in given["choices"].items()}
        return event

    def problem(self) -> Problem:
        section = self.section
        constants = {
            name: self.constant(section[name], f"problem.{name}")
            for name in ("x0", "spread", "correlation")
            if name in section
        }
        coefficients = {name: self.coefficient(name) for name in ARGUMENTS if name in section and name != "exact"}
        if events := section.get("events"):
            if self.stationary:
                refuse_events(events)
            require_dates(events)
            coefficients["events"] = {name: self._event(events[name], f"problem.events.{name}") for name in events}
        coefficients["sources"] = {name: self._source(f"problem.sources.{name}") for name in section.get("sources", {})}
        constants["controls"] = {
            name: {part: self._of_control(value, f"problem.controls.{name}.{part}") for part, value in own.items()}
            for name, own in section.get("controls", {}).items()
        }
        return Problem(
            d=self.d,
            horizon=self.scope["T"],
            levy=self._source("levy"),
            goal=section.get("goal"),
            today=section.get("today"),
            day_count=section.get("day_count"),
            **constants,
            **coefficients,
        )


def _names_of(schedule: Schedule | None) -> dict[str, Any]:
    return {"dates": schedule.dates} if schedule else {}


def _has_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, list) and any(_has_text(entry) for entry in value))
