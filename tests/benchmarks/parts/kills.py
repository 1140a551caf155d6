"""Kills at random moments, each resumed."""

import random
import signal
import time

import numpy as np

from ..reporting import report
from ..running import FOLDER, WARM, finish, read, run, start


def measure():
    overrides, rng, different = "problem=ambiguity preset=smoke", random.Random(0), 0
    whole = [run(overrides, environment=WARM) for _ in range(2)][1]
    for attempt in range(20):
        folder = FOLDER / f"kill_{attempt}"
        process = start("run", *overrides.split(), f"hydra.run.dir={folder}", environment=WARM)
        while not (folder / "config.yaml").exists() and process.poll() is None:
            time.sleep(0.005)
        time.sleep(rng.uniform(0, whole["seconds"] - whole["phase_seconds"]["setup"]))
        process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        process.wait()
        finish("resume", folder, environment=WARM)
        ours, theirs = (np.load(path / "networks.npz") for path in (folder, whole["folder"]))
        same = all(np.array_equal(ours[key], theirs[key]) for key in theirs.files)
        different += not same or any(read(folder)[key] != whole[key] for key in ("y0", "y0_error_estimate"))
    report("20 kills", different=(different, 0))
