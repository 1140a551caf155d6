"""One job: check a configuration, solve it, and fill its run folder."""

import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .. import __version__
from ..equation.errors import InputError
from ..equation.problem import Equation
from ..equation.values import flag
from ..inputs.binding import Binder
from ..inputs.config import Config, as_yaml
from ..inputs.python_files import PythonFiles
from ..inputs.variants import ConfigVariants
from ..reporting.painter import painted
from ..solver.runtime.batch import numerics
from ..solver.settings import Settings, read
from ..solver.solve import Result, Solver, solve_to_tolerance
from ..solver.surface.table import Table, one_time
from .advice import cautions, contradictions
from .answers import Answers, known_answers
from .folder import CHECKPOINTS, RunFolder, blank_metrics
from .identity import digest, holds_unfinished, versions
from .journal import FolderJournal
from .plot_data import Plotted, plot_data
from .storage import save_solution, stored_views
from .survey import Survey, comparison

NOT_FOR_THE_SOLVER = ("d", "problem", "levy", "preset", "plots")


@dataclass
class Job:
    config: Config  # as it will be stored
    files: PythonFiles
    solver: Solver
    answers: Answers
    plots: bool
    notes: list[str]

    @property
    def digest(self) -> str:
        return digest(self.config, self.files)


def prepare(config: Config, files: PythonFiles, stated: Config | None = None) -> Job:
    """Every check of the input, and no training. `stated` is the configuration before the overrides."""
    name = config["problem"].get("name", "problem")
    if isinstance(name, dict | list) or "${" in str(name):
        raise InputError(f"problem.name: expected plain text, got {name!r}.")
    settings = read(Settings, {key: config[key] for key in config if key not in NOT_FOR_THE_SOLVER})
    plots = flag(config.get("plots", True), "plots")
    with numerics(settings):
        binder = Binder(config, files)
        solver = Solver(Equation(binder.problem()), settings, ConfigVariants(config, files))
        answers = known_answers(binder, solver.equation, solver.pilot, stated, config)
    problem = {key: value for key, value in config["problem"].items() if key not in answers.dropped}
    notes = [*files.data.notes, *binder.notes, *solver.notes]
    return Job(config | {"problem": problem | {"name": str(name)}}, files, solver, answers, plots, notes)


def open_folder(job: Job, folder: RunFolder) -> None:
    """Store what a resume needs, unless the folder holds this job already."""
    inputs = job.files.copies | {"config.yaml": as_yaml(job.files.relocated(job.config)).encode()}
    if holds_unfinished(folder, job.digest, inputs):
        return
    if archive := folder.set_aside():
        FolderJournal(folder, job.digest).warn(f"the folder was in use. Its earlier contents are in {archive}.")
    for name, content in inputs.items():
        folder.write(name, content)


def _history(result: Result) -> str:
    rows = [
        f"{repeat},{step},{outcome.level.grid.times[step]:.9g},{record.iterations},{record.loss:.6g}\n"
        for repeat, outcome in enumerate(result.repeats)
        for step, record in enumerate(outcome.level.records)
    ]
    return "repeat,step,t,iterations,loss\n" + "".join(rows)


def _rehearse_the_end(job: Job, table: Table) -> None:
    solver = job.solver
    stored_views(solver.model.features, solver.pilot)
    if job.answers.exact:
        chunk = np.zeros((solver.simulation.batch.width, solver.equation.d))
        comparison(solver, job.answers.exact)(one_time(table, 0), chunk)
    if job.plots:
        Plotted(solver.values, table, job.answers.exact).curves(0, solver.equation.x0[None])


def _measure(job: Job, result: Result, survey: Survey, folder: RunFolder, journal: FolderJournal) -> dict[str, Any]:
    metrics, reference = result.metrics(), job.answers.y0
    errors: dict[str, Any] = {}
    with numerics(result.solver.settings):
        save_solution(folder, result.surface(), result.solver.pilot, result.recipe())
        folder.write("history.csv", _history(result))
        if job.answers.exact:
            with journal.timed("survey"):
                errors = survey.errors(job.answers.exact)
    if reference:
        for name, field in (("y0_rel_error", "y0"), ("y0_uncorrected_rel_error", "y0_uncorrected")):
            errors[name] = float(np.mean([abs(getattr(outcome, field) / reference - 1) for outcome in result.repeats]))
    known_key = "reference" if "reference" in job.config["problem"] else "exact"
    for caution in [
        *result.notes,
        *cautions(metrics, job.solver.settings.tolerance),
        *contradictions(metrics, reference, known_key),
    ]:
        journal.warn(caution)
    return metrics | errors | {"y0_reference": reference}


def _plot(job: Job, survey: Survey, folder: RunFolder, journal: FolderJournal) -> None:
    with journal.timed("plots"):
        with numerics(survey.result.solver.settings):
            data = plot_data(survey, job.answers.exact)
        for name, content in painted(job.config["problem"]["name"], data).items():
            folder.write(f"plots/{name}", content)


def execute(
    job: Job, folder: RunFolder, started: float, labels: dict[str, Any], show: Callable[[dict[str, Any]], None] | None
) -> dict[str, Any]:
    """Solve in an opened folder, using any checkpoints in it. However it ends, metrics.json says so.

    `show` gets the metrics as soon as they are known, which is before the plots.
    """
    metrics = blank_metrics(job.config) | labels | {"status": "running", **versions(), "digest": job.digest}
    journal = FolderJournal(folder, job.digest)
    journal.seconds["setup"] = time.time() - started
    try:
        folder.write_metrics(metrics)
        journal.log(f"dfbdp {__version__}: {job.solver.plan}")
        for key, reason in job.answers.dropped.items():
            journal.warn(f"problem.{key} is dropped: {reason}.")
        for description in job.files.data.descriptions.values():
            journal.tell(description)
        for note in job.notes:
            journal.warn(note)
        with journal:
            result = solve_to_tolerance(job.solver, journal, partial(_rehearse_the_end, job))
        survey = Survey(result)
        metrics |= _measure(job, result, survey, folder, journal)
        journal.log(f"y0 = {metrics['y0']:.9g} ± {metrics['y0_error_estimate']:.3g}")
        if show:
            show(metrics | {"seconds": time.time() - started})
        if job.plots:
            _plot(job, survey, folder, journal)
        metrics |= {"status": "ok", "seconds": time.time() - started, "phase_seconds": dict(journal.seconds)}
        folder.write_metrics(metrics)
    except BaseException as error:
        # submitit leaves by SystemExit when it requeues a job.
        status = "interrupted" if isinstance(error, KeyboardInterrupt | SystemExit | OSError) else "failed"
        with suppress(OSError):  # on a full disk the status stays `running`, which resumes as well
            cause = str(error) or type(error).__name__
            folder.write_metrics(metrics | {"status": status, "error": cause, "seconds": time.time() - started})
            journal.log(f"{status}: {cause if status == 'interrupted' else traceback.format_exc()}")
        raise
    folder.remove(CHECKPOINTS)
    return metrics
