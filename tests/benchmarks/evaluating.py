"""A finished run's solution at chosen points, through `dfbdp eval`."""

import io
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from .running import CACHE, Failed, start


def evaluated(folder, t, x, *flags):
    """The output's rows, with its columns by name."""
    with tempfile.TemporaryDirectory() as scratch:
        points, header = Path(scratch, "points.csv"), ",".join(["t", *(f"x{j + 1}" for j in range(np.shape(x)[1]))])
        np.savetxt(points, np.column_stack([t, x]), delimiter=",", header=header, comments="")
        process = start("eval", folder, points, *flags, environment={CACHE: scratch}, stdout=subprocess.PIPE)
        text = process.communicate()[0]
    if process.returncode:
        raise Failed(f"failed: dfbdp eval {folder} POINTS.csv {' '.join(flags)}")
    return np.atleast_1d(np.genfromtxt(io.BytesIO(text), delimiter=",", names=True))
