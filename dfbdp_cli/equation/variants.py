"""The same problem with other numbers in it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

from .calendar import checked_calendar
from .params import checked_params
from .problem import Equation, Problem

Changes = Mapping[str, Any]  # new values, by keys such as params.vol and levy.intensity


@runtime_checkable
class Variants(Protocol):
    def numbers(self, changes: Changes) -> dict[str, Any]:
        """The value of every param and of every key of a law. One that holds a formula or a function gives that."""

    def equation(self, changes: Changes, live: frozenset[str]) -> Equation:
        """Python functions get the `live` params as traced values."""


def changed(section: Mapping[str, Any] | None, prefix: str, changes: Changes) -> dict[str, Any]:
    return {key: changes.get(f"{prefix}.{key}", value) for key, value in (section or {}).items()}


def changed_sources(sources: Mapping[str, Any] | None, changes: Changes) -> dict[str, Any]:
    return {name: changed(source, f"sources.{name}", changes) for name, source in (sources or {}).items() if source}


def law_keys(levy: Mapping[str, Any], sources: Mapping[str, Any]) -> dict[str, Any]:
    sections = {"levy": levy} | {f"sources.{name}": source for name, source in sources.items()}
    return {key: value for prefix, section in sections.items() for key, value in keyed(section, prefix).items()}


def keyed(section: Mapping[str, Any] | None, prefix: str) -> dict[str, Any]:
    return {f"{prefix}.{key}": value for key, value in (section or {}).items() if value is not None}


@dataclass
class ProblemVariants:
    problem: Problem

    def _problem(self, changes: Changes) -> Problem:
        params, levy = changed(self.problem.params, "params", changes), changed(self.problem.levy, "levy", changes)
        return replace(self.problem, params=params, levy=levy, sources=changed_sources(self.problem.sources, changes))

    def numbers(self, changes: Changes) -> dict[str, Any]:
        problem = self._problem(changes)
        params = checked_params(problem.params, problem.d, checked_calendar(problem.today, problem.day_count))
        return keyed({name: params[name] for name in problem.params or {}}, "params") | law_keys(
            problem.levy or {}, problem.sources or {}
        )

    def equation(self, changes: Changes, live: frozenset[str]) -> Equation:
        return Equation(self._problem(changes), live)
