"""A configuration's problem with other numbers in it."""

from dataclasses import dataclass
from typing import Any

from ..equation.problem import Equation
from ..equation.variants import Changes, changed, changed_sources, keyed, law_keys
from .binding import Binder
from .config import Config
from .python_files import PythonFiles


@dataclass
class ConfigVariants:
    config: Config
    files: PythonFiles

    def _binder(self, changes: Changes, live: frozenset[str]) -> Binder:
        problem = self.config["problem"] | {"params": changed(self.config["problem"].get("params"), "params", changes)}
        problem["sources"] = changed_sources(problem.get("sources"), changes)
        levy = changed(self.config["levy"], "levy", changes)
        return Binder(self.config | {"problem": problem, "levy": levy}, self.files, live)

    def numbers(self, changes: Changes) -> dict[str, Any]:
        binder = self._binder(changes, frozenset())
        params = {name: binder.scope.get(name) for name in binder.section.get("params", {})}
        return keyed(params, "params") | law_keys(
            changed(self.config["levy"], "levy", changes), binder.section["sources"]
        )

    def equation(self, changes: Changes, live: frozenset[str]) -> Equation:
        return Equation(self._binder(changes, live).problem(), live)
