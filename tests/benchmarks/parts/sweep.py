"""What each further job of a sweep over the strike costs, against the base."""

from statistics import geometric_mean

import numpy as np

from ..comparing import ratios, target
from ..reporting import mean, report
from ..running import ROOT, finish, new_folder, read, session

STRIKES = range(90, 110)
# The base's jobs all take alike, so a few will do.
BASE_STRIKES = STRIKES[::6]


def _sweep(tree, strikes, *overrides):
    """The command's time, and the jobs after the first by strike, each timed from the end of the one before."""
    folder, values = new_folder("sweep_"), ",".join(map(str, strikes))
    words = ["problem=merton_call", f"problem.params.strike={values}", *overrides, f"hydra.sweep.dir={folder}"]
    wall, _ = finish("run", "-m", *words, tree=tree)
    gaps = np.diff([(folder / f"{job}/metrics.json").stat().st_mtime for job in range(len(strikes))])
    return wall, {strikes[job]: read(folder / str(job)) | {"wall": gap} for job, gap in enumerate(gaps, 1)}


def measure():
    wall, by_strike = _sweep(ROOT, STRIKES, "plots=false")
    _, base = _sweep(session.base, BASE_STRIKES)
    ours, theirs = list(by_strike.values()), list(base.values())
    between, base_between = mean(ours, "wall"), mean(theirs, "wall")
    report(f"{len(STRIKES)} strikes, seconds", command=wall, between_jobs=between, base_between_jobs=base_between)
    shared = [ratios([by_strike[strike] | {"base": job}]) for strike, job in base.items()]
    report(
        "over the base, a job after the first",
        between_jobs=(between / base_between, target(0.1)),
        slowest=(max(job["wall"] for job in ours) / base_between, target(0.1)),
        own_seconds=(mean(ours, "seconds") / mean(theirs, "seconds"), target(0.1)),
        y0=geometric_mean(row["y0"] for row in shared),
        bound=(geometric_mean(row["bound"] for row in shared), target(1.2)),
    )
