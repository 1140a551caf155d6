"""A warm cache, a sweep, and ten times the paths, the steps or the dates."""

from functools import partial

import numpy as np

from ..problems import words_of
from ..running import everywhere, finish, new_folder, read, run
from ..work import Work, figures_of, solved

STRIKES = range(90, 110)
# The reference's own time would blur the ratio.
SCALED = {
    "paths": ("wave train.paths", 8192),
    "steps": ("wave grid.steps", 24),
    "dates": ("daily_barrier_call problem.reference=null problem.params.watches", 25),
}


def _sweep(tree):
    """A further job is timed from the end of the one before. The errors are those of the middle strike."""
    folder, strikes = new_folder("sweep_"), ",".join(map(str, STRIKES))
    words = ["problem=merton_call", f"problem.params.strike={strikes}", "plots=false", f"hydra.sweep.dir='{folder}'"]
    wall, _ = finish("run", "-m", *words, *everywhere, tree=tree)
    gaps = np.diff([(folder / f"{job}/metrics.json").stat().st_mtime for job in range(len(STRIKES))])
    middle = folder / str(len(STRIKES) // 2)
    return figures_of(read(middle) | {"folder": middle}) | {"seconds": wall, "further_job": float(gaps.mean())}


def _scaled(setting, size, tree):
    small, large = (run([*words_of(f"{setting}={count}"), "plots=false"], tree=tree) for count in (size, 10 * size))
    before, after = (each["seconds"] - each["phase_seconds"]["setup"] for each in (small, large))
    ratios = {"time": large["wall"] / small["wall"], "time_after_setup": after / before}
    return ratios | {"memory": large["memory"] / small["memory"], "seconds": large["wall"]}


SWEEP = Work(f"merton_call over {len(STRIKES)} strikes", _sweep)
WARM = Work("sine_1d twice", partial(solved, "sine_1d", warm=True), {"warm_seconds": 5})
SCALINGS = [
    Work(
        f"{setting.split()[0]} with ten times the {what}",
        partial(_scaled, setting, size),
        {"time": 12, "time_after_setup": 12, "memory": 10},
    )
    for what, (setting, size) in SCALED.items()
]


def work():
    return [WARM, SWEEP, *SCALINGS]
