"""Kills at random moments, each resumed."""

import random
import signal
import time

import numpy as np

from ..running import empty_cache, everywhere, finish, new_folder, read, run, start
from ..work import Work

KILLS = 20


def _killed(tree):
    words, cache, rng, different = ["problem=ambiguity", "preset=smoke"], empty_cache(), random.Random(0), 0
    whole = [run(words, cache, tree) for _ in range(2)][1]
    for _ in range(KILLS):
        folder = new_folder("kill_")
        process = start("run", *words, *everywhere, f"hydra.run.dir='{folder}'", environment=cache, tree=tree)
        while not (folder / "config.yaml").exists() and process.poll() is None:
            time.sleep(0.005)
        time.sleep(rng.uniform(0, whole["seconds"] - whole["phase_seconds"]["setup"]))
        process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        process.wait()
        finish("resume", folder, environment=cache, tree=tree)
        ours, theirs = (np.load(path / "networks.npz") for path in (folder, whole["folder"]))
        same = all(np.array_equal(ours[key], theirs[key]) for key in theirs.files)
        different += not same or any(read(folder)[key] != whole[key] for key in ("y0", "y0_error_estimate"))
    return {"different": different}


def work():
    return [Work(f"ambiguity killed {KILLS} times", _killed, {"different": 0})]
