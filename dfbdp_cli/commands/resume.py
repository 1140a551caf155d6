"""dfbdp resume"""

import argparse
import time
from functools import partial
from pathlib import Path

from ..runs.folder import RunFolder
from .process import use_compilation_cache
from .result import exit_code, resume_hint, show


def _resume(folder: RunFolder, trust: bool) -> int:
    started = time.time()
    # A run killed in its first instant has its configuration, but no metrics yet.
    unstarted = (folder.path / "config.yaml").exists() and not (folder.path / "metrics.json").exists()
    metrics = {"status": "running"} if unstarted else folder.read_metrics()
    if metrics["status"] != "ok":
        from ..inputs.python_files import PythonFiles
        from ..runs.job import execute, prepare
        from ..runs.storage import stored_config

        use_compilation_cache()
        labels = {key: metrics[key] for key in ("sweep", "job") if key in metrics}
        with folder.locked(), resume_hint(folder.path):
            job = prepare(stored_config(folder.path), PythonFiles(folder.path, trust))
            metrics = execute(job, folder, started, labels, partial(show, folder=folder.path))
    else:
        show(metrics, folder.path)
    return exit_code(metrics)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("dfbdp resume", description="Finish an interrupted run from its checkpoints.")
    parser.add_argument("run", metavar="RUN", type=Path, help="a run folder")
    parser.add_argument("--trust", action="store_true", help="allow the Python files stored with the run to execute")
    options = parser.parse_args(arguments)
    return _resume(RunFolder(options.run), options.trust)
