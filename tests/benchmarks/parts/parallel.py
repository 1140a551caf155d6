"""Sweeps on two cores, and a solve on two devices."""

import os

import numpy as np

from ..reporting import report
from ..running import empty_cache, finish, new_folder, read, run, runs, session


def sweep_on(cores, overrides):
    """The wall time and each job's y0."""
    folder, allowed = new_folder(), sorted(os.sched_getaffinity(0))[:cores]
    words = ["run", "-m", *overrides.split(), f"hydra.sweep.dir={folder}"]
    wall, _ = finish(*words, preexec_fn=lambda: os.sched_setaffinity(0, allowed))
    return wall, np.array([read(job)["y0"] for job in sorted(folder.glob("[0-9]*"))])


def measure():
    # Jobs over seeds share their compiled code, and jobs over d do not.
    for sweep in ("problem=ambiguity seed=0,1,2,3,4,5", "problem=wave d=2,4,6,8"):
        ratios, change = [], 0
        for _ in range(session.seeds):
            (serial, expected), (joblib, found) = sweep_on(1, sweep), sweep_on(2, f"{sweep} hydra/launcher=joblib")
            ratios.append(joblib / serial)
            change = max(change, np.abs(found - expected).max())
        report(f"joblib, {sweep}", time_over_one_core=np.mean(ratios), change_in_y0=(change, 0))
    one, two = runs("problem=wave", 1)[0], run("problem=wave", environment=empty_cache() | {"JAX_NUM_CPU_DEVICES": "2"})
    report("two devices", change_over_bound=(abs(one["y0"] - two["y0"]) / one["y0_error_estimate"], 1))
