"""dfbdp run"""

import json
import sys
import time
import uuid
import warnings
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import OmegaConf

from ..equation.errors import InputError
from ..inputs.config import as_yaml
from ..reporting import painter
from ..runs.folder import RunFolder, blank_metrics
from ..solver.runtime.threads import core_count, limit_threads
from .launch import Launch, SweepWatcher, launch
from .overrides import split_words
from .process import share_gpu_memory, tune_process
from .result import exit_code, resume_hint, show


def _solve(request: Launch, folder: RunFolder, labels: dict[str, Any], shown_as: Path | None = None) -> dict[str, Any]:
    started = time.time()
    if OmegaConf.select(request.node, "plots", throw_on_resolution_failure=False) is not False:
        painter.started()
    from ..runs.job import execute, open_folder

    job = request.prepare()
    with folder.locked(), resume_hint(folder.path):
        open_folder(job, folder)
        return execute(job, folder, started, labels, partial(show, folder=shown_as) if shown_as else None)


def _set_up_worker() -> None:
    """Jobs that run side by side, in processes of their own, each take their share of the threads and of a GPU."""
    launcher = HydraConfig.get().launcher
    if "joblib" in launcher._target_:
        limit_threads(core_count() // (launcher.n_jobs if launcher.n_jobs > 0 else core_count()))
    elif "submitit" in launcher._target_:
        limit_threads(launcher.cpus_per_task or 1)
    else:
        return
    if "Slurm" not in launcher._target_:  # Slurm gives each job cards of its own
        share_gpu_memory()
    tune_process()


def _sweep_job(request: Launch, folder: RunFolder, sweep: str) -> None:
    """A job's failure is recorded in its folder, and never raised: the other jobs go on."""
    _set_up_worker()
    labels = {"sweep": sweep, "job": HydraConfig.get().job.num}
    try:
        _solve(request, folder, labels)
    except Exception as error:
        print(f"Job {labels['job']} failed: {error}", file=sys.stderr)
        with suppress(InputError):
            if folder.read_metrics().get("sweep") == sweep:
                return
        config: Any = OmegaConf.to_container(request.node)
        config.pop("experiment", None)
        failure = {"status": "failed", "error": str(error), "bad_input": isinstance(error, InputError)}
        with suppress(OSError, InputError), folder.locked():
            folder.set_aside()
            folder.write("config.yaml", as_yaml(config))
            folder.write("run.log", f"failed: {error}\n")
            folder.write_metrics(blank_metrics(config) | labels | failure)


def _task(sweep: str, codes: list[int], request: Launch) -> None:
    settings = HydraConfig.get()
    folder = RunFolder(Path(settings.runtime.output_dir))
    if settings.mode == RunMode.MULTIRUN:
        _sweep_job(request, folder, sweep)
        return
    try:
        metrics = _solve(request, folder, {}, Path(settings.run.dir))
    finally:
        with suppress(OSError):
            folder.path.rmdir()  # Hydra made it; it is still empty only if the input was refused
    codes.append(exit_code(metrics))


def _summarise(sweep: str, directory: Path, published: list[Any]) -> int:
    from ..reporting.summary import summarise

    jobs = []
    for file in directory.rglob("metrics.json"):
        with suppress(OSError, ValueError, AttributeError):
            if (metrics := json.loads(file.read_bytes())).get("sweep") == sweep:
                jobs.append((metrics["job"], file.parent, metrics))
    if not jobs:
        return 1
    summarise(directory, [folder for _, folder, _ in sorted(jobs, key=lambda job: job[0])], published)
    print(f"sweep folder: {directory}")
    if all(metrics.get("bad_input") for *_, metrics in jobs):
        return 2
    return max(exit_code(metrics) for *_, metrics in jobs)


def main(arguments: list[str]) -> int:
    sweep = uuid.uuid4().hex[:12]  # tells this sweep's jobs from older ones in the same folder
    codes = [0]
    # joblib replaces a worker that has grown by 300 MB, as one does after a larger job. No job is lost.
    warnings.filterwarnings("ignore", "A worker stopped while some jobs were given")
    try:
        launch("dfbdp run", split_words(arguments), partial(_task, sweep, codes))
    finally:
        if SweepWatcher.latest:
            codes.append(_summarise(sweep, *SweepWatcher.latest))
        SweepWatcher.latest = None
    return max(codes)
