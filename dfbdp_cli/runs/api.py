"""The Python API."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..equation.calendar import checked_calendar
from ..equation.problem import Equation, Problem
from ..equation.values import flag
from ..equation.variants import ProblemVariants
from ..inputs.builtin import preset_values
from ..inputs.data_files import DataFiles, is_data_file
from ..solver.runtime.batch import numerics
from ..solver.runtime.journal import Journal
from ..solver.settings import Settings, read
from ..solver.solution import Solution
from ..solver.solve import Solver, solve_to_tolerance
from .advice import cautions
from .storage import load_solution


def _with_tables(problem: Problem, files: DataFiles) -> Problem:
    """With each param that names a data file read."""
    if not isinstance(problem.params, Mapping):
        return problem
    calendar, params = checked_calendar(problem.today, problem.day_count), dict(problem.params)
    for name, value in params.items():
        if is_data_file(written := os.fspath(value) if isinstance(value, os.PathLike) else value):
            params[name] = files.array(written, f"problem.params.{name}", calendar)
    return replace(problem, params=params)


def solve(
    problem: Problem,
    *,
    preset: str = "default",
    scheme: str = "dfbdp",
    seed: int = 0,
    repeats: int = 1,
    dtype: str = "float32",
    device: str = "auto",
    tolerance: float | None = None,
    sensitivities: Sequence[str] | None = None,
    plots: bool = True,
    grid: Mapping[str, Any] | None = None,
    net: Mapping[str, Any] | None = None,
    train: Mapping[str, Any] | None = None,
) -> Solution:
    """Solve a problem, writing no file. The keywords are the configuration's keys: grid={"steps": 40}.

    Raises InputError before any training, and SolveError if the solve breaks down. Warns of a large or doubtful
    error bound, of an unmet tolerance, and of a plan or a stated grid that had to change.
    """
    given: dict[str, Any] = {"scheme": scheme, "seed": seed, "repeats": repeats, "dtype": dtype, "device": device}
    flag(plots, "plots")  # there are none either way
    presets = preset_values(preset)
    for name, section in (("grid", grid), ("net", net), ("train", train)):
        given[name] = {**presets.get(name, {}), **(section or {})} if isinstance(section or {}, Mapping) else section
    settings = read(Settings, given | {"tolerance": tolerance, "sensitivities": sensitivities})
    files = DataFiles(Path(), confined=False)
    with numerics(settings):
        problem = _with_tables(problem, files)
        solver = Solver(Equation(problem), settings, ProblemVariants(problem))
    result = solve_to_tolerance(solver, Journal())
    solution = result.solution()
    for caution in [*files.notes, *solver.notes, *result.notes, *cautions(solution.metrics, tolerance)]:
        warnings.warn(caution, stacklevel=2)
    return solution


def load(run: str | os.PathLike[str], *, trust: bool = False) -> Solution:
    """The solution in a finished run's folder. Python files stored with the run are executed only if trusted."""
    return load_solution(Path(run), trust)
