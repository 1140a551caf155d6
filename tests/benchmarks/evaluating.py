"""A finished run's solution, through `dfbdp eval` and `dfbdp simulate`."""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .running import CACHE, Failed, start


def printed(*words):
    """The rows of a command's CSV, with its columns by name. It starts with an empty cache."""
    with tempfile.TemporaryDirectory() as cache:
        process = start(*words, environment={CACHE: cache}, stdout=subprocess.PIPE)
        text = process.communicate()[0]
    if process.returncode:
        raise Failed(f"failed: dfbdp {' '.join(map(str, words))}")
    return np.atleast_1d(np.genfromtxt(io.BytesIO(text), delimiter=",", names=True))


def evaluated(folder, t, x, *flags):
    with tempfile.TemporaryDirectory() as scratch:
        points, header = Path(scratch, "points.csv"), ",".join(["t", *(f"x{j + 1}" for j in range(np.shape(x)[1]))])
        np.savetxt(points, np.column_stack([t, x]), delimiter=",", header=header, comments="")
        return printed("eval", folder, points, *flags)
