"""Sweeps on two cores, and a solve on two devices."""

import os
from functools import partial

import numpy as np

from ..problems import words_of
from ..running import empty_cache, finish, new_folder, read, run
from ..work import Work

# Jobs over seeds share their compiled code, and jobs over d do not.
SWEEPS = ("ambiguity seed=0,1,2,3,4,5", "wave d=2,4,6,8")


def _sweep_on(cores, name, tree):
    """The wall time and each job's y0."""
    folder, allowed = new_folder(), sorted(os.sched_getaffinity(0))[:cores]
    words = ["run", "-m", *words_of(name), f"hydra.sweep.dir='{folder}'"]
    wall, _ = finish(*words, tree=tree, preexec_fn=lambda: os.sched_setaffinity(0, allowed))
    return wall, np.array([read(job)["y0"] for job in sorted(folder.glob("[0-9]*"))])


def _side_by_side(name, tree):
    (serial, expected), (joblib, found) = _sweep_on(1, name, tree), _sweep_on(2, f"{name} hydra/launcher=joblib", tree)
    return {"seconds": joblib, "over_one_core": joblib / serial, "change_in_y0": float(np.abs(found - expected).max())}


def _two_devices(tree):
    one, two = (run(["problem=wave"], empty_cache() | {"JAX_NUM_CPU_DEVICES": count}, tree) for count in "12")
    return {"change_over_bound": abs(one["y0"] - two["y0"]) / one["y0_error_estimate"]}


def work():
    return [
        *(Work(f"{name} by joblib", partial(_side_by_side, name), {"change_in_y0": 0}) for name in SWEEPS),
        Work("wave on two devices", _two_devices, {"change_over_bound": 1}),
    ]
