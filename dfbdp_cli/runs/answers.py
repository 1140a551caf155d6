"""A problem's known answers, `exact` and `reference`, and whether they survive the overrides."""

from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np

from ..equation import values
from ..equation.errors import InputError
from ..equation.problem import Equation
from ..equation.shapes import Function
from ..inputs.binding import Binder, Place
from ..inputs.config import Config
from ..inputs.python_files import is_reference
from ..solver.planning.pilot import Pilot
from ..tracing.kernels import compiled
from ..tracing.xla_options import Use
from .exact import exact_fault

CHECK_POINTS = 24
# The names by which a reference can follow a setting.
NAMES = {"d": "d", "problem.horizon": "T", "problem.x0": "x0", "problem.sources": "sources"}


@dataclass
class Answers:
    exact: Function | None = None
    y0: float | None = None
    dropped: dict[str, str] = field(default_factory=dict)  # the reason, by key


def _equation_settings(config: Config) -> dict[str, Any]:
    problem = {
        key: value for key, value in config["problem"].items() if key not in ("name", "spread", "exact", "reference")
    }
    params = problem.pop("params", {})
    levy = config["levy"] if config["levy"].get("law", "none") != "none" else {}
    return {
        "d": config.get("d"),
        **{f"problem.{key}": value for key, value in problem.items()},
        **{f"problem.params.{key}": value for key, value in (params if isinstance(params, dict) else {}).items()},
        **{f"levy.{key}": value for key, value in levy.items() if key != "coupling" or config.get("d") != 1},
    }


def changed_settings(stated: Config, config: Config) -> list[str]:
    """The keys in which the overridden equation differs from the one its file states."""
    before, after = _equation_settings(stated), _equation_settings(config)
    return [key for key in before | after if before.get(key) != after.get(key)]


def fault_in_exact(equation: Equation, exact: Function, pilot: Pilot) -> str | None:
    inside = np.flatnonzero((pilot.times > 0) & (pilot.times < pilot.times.max()))
    points = inside[:: len(inside) // (CHECK_POINTS if equation.d <= 200 else 6)]
    return exact_fault(equation, exact, pilot.times[points], pilot.states[points])


def _reference(binder: Binder, equation: Equation, changed: list[str]) -> tuple[float | None, str]:
    """The reference value, or None and the reason."""
    given, key = binder.section["reference"], "problem.reference"
    binder.names_used = binder.variables(given, key) if isinstance(given, str) and not is_reference(given) else set()
    price = binder.python(given, Place(key, ()), x0=equation.x0).evaluate if is_reference(given) else None
    for setting in changed:
        name = "levy" if setting.startswith("levy.") else NAMES.get(setting, setting.removeprefix("problem.params."))
        # A pricer that reads a law's numbers may know nothing of these.
        is_new_kind = setting == "levy.compensated" or (setting == "levy.intensity" and equation.sources.vary)
        if name not in binder.names_used or is_new_kind:
            return None, f"it does not follow the change to {setting}"
    try:
        value = price({}) if price else binder.constant(given, key)
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{key}: {given} failed: {type(error).__name__}: {error}") from error
    return None if value is None else values.number(value, key), "its pricer does not cover these settings"


def known_answers(binder: Binder, equation: Equation, pilot: Pilot, stated: Config | None, config: Config) -> Answers:
    """`stated` is the configuration before the overrides. An answer given as an override is taken at its word."""
    answers, section = Answers(), binder.section
    changed = changed_settings(stated, config) if stated else []

    def changes_since(name: str) -> list[str]:
        return changed if stated and stated["problem"].get(name) == section[name] else []

    if "exact" in section:
        try:
            answers.exact = equation.checked("exact", binder.coefficient("exact"))
            fault = fault_in_exact(equation, answers.exact, pilot) if changes_since("exact") else None
        except InputError as error:
            if not changes_since("exact"):
                raise
            fault = str(error)
        if fault:
            answers.exact, answers.dropped["exact"] = None, f"after the change to {', '.join(changed)}, {fault}"
    if "reference" in section:
        answers.y0, reason = _reference(binder, equation, changes_since("reference"))
        if answers.y0 is None:
            answers.dropped["reference"] = reason
    if answers.y0 is None and answers.exact:
        with jax.enable_x64(True):
            answers.y0 = values.number(compiled(answers.exact, Use.ONCE)(0.0, equation.x0), "problem.exact at (0, x0)")
    return answers
