"""What makes two jobs the same, so that one may go on from the other's checkpoints."""

import hashlib
import json
from collections.abc import Mapping

import jax
import jaxlib

from .. import __version__
from ..equation.errors import InputError
from ..inputs.config import Config
from ..inputs.python_files import PythonFiles
from .folder import RunFolder

# The solver never sees these keys of the problem.
LABELS = ("name", "exact", "reference")
# 64 bits rule out an accident, and keep the checkpoints' names short.
DIGEST_LENGTH = 16


def versions() -> dict[str, str]:
    return {"version": __version__, "jax_version": jax.__version__}


def digest(config: Config, files: PythonFiles) -> str:
    """Stands for all that decides a job's numbers. `files` has read what the configuration refers to."""
    problem = {key: value for key, value in config["problem"].items() if key not in LABELS}
    settings = files.fingerprinted(config | {"problem": problem, "plots": None})
    event_order = [[name, *event.get("choices", ())] for name, event in problem.get("events", {}).items()]
    text = json.dumps([settings, event_order, versions(), jaxlib.__version__], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:DIGEST_LENGTH]


def holds_unfinished(folder: RunFolder, job_digest: str, inputs: Mapping[str, bytes]) -> bool:
    """Whether this very job began in the folder and was stopped, as when Slurm requeues it."""
    try:
        metrics = folder.read_metrics()
        unedited = all((folder.path / name).read_bytes() == content for name, content in inputs.items())
    except (InputError, OSError):
        return False
    return unedited and metrics["status"] != "ok" and metrics.get("digest") == job_digest
