"""Run folders as flat records. Reading never raises: a broken folder is a record with its cause."""

import json
import os
import statistics
import sys
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..equation.errors import InputError
from ..inputs.data_files import DataFiles, is_data_file
from ..inputs.problem_file import read_yaml

Value = str | float | None

# Enough to tell tables apart, and short enough for a column.
CHECKSUM_LENGTH = 8
FIGURES = (
    "y0",
    "y0_error_estimate",
    "y0_std",
    "y0_reference",
    "y0_rel_error",
    "y0_uncorrected",
    "y0_uncorrected_rel_error",
    "u_rel_rmse",
    "grad_rel_rmse",
    "B_rel_rmse",
    "steps",
    "max_step",
    "seconds",
)


@dataclass(frozen=True)
class Run:
    folder: Path
    name: str
    settings: dict[str, Value]  # by dotted key; empty if config.yaml cannot be read
    figures: dict[str, float]  # finite numbers only
    status: str
    error: str | None
    tolerance_met: bool | None
    plots: bool = True  # no setting: it changes no figure, so it must not tell runs apart

    @property
    def usable(self) -> bool:
        """Whether its figures may enter a fit or a plot."""
        return self.status == "ok" and bool(self.settings)


def find_runs(directory: Path) -> list[Run]:
    if not directory.is_dir():
        raise InputError(f"{directory}: no such folder.")
    folders = sorted(Path(folder) for folder, _, files in os.walk(directory) if "metrics.json" in files)
    if not folders:
        raise InputError(f"{directory}: no runs at or below this folder (none has a metrics.json).")
    return [read_run(folder, directory) for folder in folders]


def read_run(folder: Path, root: Path) -> Run:
    metrics = _read_metrics(folder / "metrics.json")
    error = metrics.get("error")
    try:
        # The metrics know what ran where the configuration leaves it unset.
        ran = {"problem.name": metrics.get("problem")} | {key: metrics.get(key) for key in ("d", "scheme", "seed")}
        config = read_yaml(folder / "config.yaml")
        settings = {"grid.grading": 1} | flatten(ran) | flatten(config) | _event_order(config)
        settings |= _checksums(settings, folder)
    except (InputError, RecursionError) as cause:
        settings, error = {}, error or str(cause).replace(f"{folder}{os.sep}", "")
    met = metrics.get("tolerance_met")
    plots = settings.pop("plots", True) is not False
    return Run(
        folder=folder,
        name=folder.relative_to(root).as_posix() if root in folder.parents else folder.resolve().name,
        settings=settings,
        figures={key: metrics[key] for key in FIGURES if is_number(metrics.get(key))},
        status=metrics["status"],
        error=str(error) if error else None,
        tolerance_met=met if isinstance(met, bool) else None,
        plots=plots,
    )


def _event_order(config: Mapping) -> dict[str, Value]:
    """The same events in another order are another problem."""
    problem = config.get("problem")
    events = problem.get("events") if isinstance(problem, Mapping) else None
    names = [name for name, event in events.items() if event] if isinstance(events, Mapping) else []
    return {"problem.events": ", ".join(names)} if names else {}


def _checksums(settings: Mapping[str, Value], folder: Path) -> dict[str, Value]:
    """Two days' tables may have one name, and their runs must not be pooled."""
    files = DataFiles(folder, confined=True)
    checksums: dict[str, Value] = {}
    for key, value in settings.items():
        if key.startswith("problem.params.") and is_data_file(value):
            with suppress(InputError):  # a refused job has no copies
                checksums[f"{key}.sha256"] = files.checksum(str(value))[:CHECKSUM_LENGTH]
    return checksums


def _read_metrics(path: Path) -> dict:
    try:
        metrics = json.loads(path.read_bytes())
    except OSError as error:
        cause = f"cannot be read ({error.strerror})"
    except (ValueError, RecursionError):
        cause = "is not valid JSON"
    else:
        if isinstance(metrics, dict) and isinstance(metrics.get("status"), str):
            return metrics
        cause = "has no status"
    return {"status": "failed", "error": f"{path.name} {cause}"}


def flatten(config: Mapping, prefix: str = "") -> dict[str, Value]:
    """Dotted keys with hashable values, and no entry for what is unset."""
    flat: dict[str, Value] = {}
    for key, value in config.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{key}.")
        elif value is not None:
            flat[f"{prefix}{key}"] = value if is_number(value) or isinstance(value, bool) else str(value)
    return flat


def is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max


def mean(runs: Iterable[Run], figure: str) -> float | None:
    """Over the runs that have this figure."""
    values = [run.figures[figure] for run in runs if figure in run.figures]
    return statistics.mean(values) if values else None
