"""A piece of work, and the record of its figures."""

import json
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from .problems import file_of, problem_of, uncertainty_of, words_of
from .results import code_digest, digest_of
from .running import ONE_THREAD, ROOT, Failed, empty_cache, run

# By their keys in metrics.json.
FIGURES = {
    "d": "d",
    "steps": "steps",
    "y0": "y0",
    "reference": "y0_reference",
    "bound": "y0_error_estimate",
    "error": "y0_rel_error",
    "uncorrected": "y0_uncorrected_rel_error",
    "u": "u_rel_rmse",
    "grad": "grad_rel_rmse",
    "grad_estimate": "grad_rel_rmse_estimate",
    "B": "B_rel_rmse",
    "parts": "error_parts",
}
GRIDS, WARNING = " grids: ", " warning: "  # in run.log


class Work(NamedTuple):
    name: str  # begins with its problem
    measure: Callable  # of a tree of the code; gives a mapping of figures
    limits: Mapping = {}  # from above, on the figures of `judging.derived`
    timed: bool = True  # or else it may run beside other work

    @property
    def inputs(self):
        """A digest of its problem's file, where that is no part of the code."""
        file = file_of(problem_of(self.name))
        return digest_of(file.read_text("utf-8")) if file else None

    def is_current(self, record, tree=ROOT):
        return bool(record) and (record["code"], record.get("inputs")) == (code_digest(tree), self.inputs)

    def record(self, tree=ROOT):
        try:
            figures = self.measure(tree)
        except Failed as failure:
            figures = {"failure": str(failure)}
        record = {"name": self.name, "code": code_digest(tree), "inputs": self.inputs} | figures
        return {key: value for key, value in record.items() if value is not None}


def figures_of(result, uncertainty=0):
    """Of one run. `bound` and its `parts` are absolute, and the errors are relative."""
    log = (result["folder"] / "run.log").read_text("utf-8").splitlines()
    grids = [json.loads(line.partition(GRIDS)[2]) for line in log if GRIDS in line]
    return {name: result.get(key) for name, key in FIGURES.items()} | {
        "uncertainty": uncertainty or None,
        "order": result["chosen"]["order"],
        "grids": grids[0] if grids else None,
        "warnings": sum(WARNING in line for line in log) or None,
    }


def solved(name, tree, further=None, timed=True, warm=False):
    """A cold run. `further` gives more figures from its result, and `warm` repeats it with the cache that it left."""
    environment = empty_cache() | ({} if timed else ONE_THREAD)
    words = words_of(name) + ([] if timed else ["plots=false"])
    result = run(words, environment, tree)
    figures = figures_of(result, uncertainty_of(name))
    if timed:
        figures |= {"seconds": result["wall"], "GB": result["memory"]}
    if warm:
        figures["warm_seconds"] = run(words, environment, tree)["wall"]
    return figures | (further(result) if further else {})


def solve(name, further=None, timed=True, **limits):
    return Work(name, partial(solved, name, further=further, timed=timed), limits, timed)
