"""Ratios of this checkout's time and errors to those of the base."""

import re
from collections import defaultdict
from statistics import geometric_mean

import numpy as np

from .reporting import mean, report
from .running import session

# Smaller errors are noise, and their ratios would swamp the means.
LEAST_ERROR = 1e-4


def _figures(results, reference):
    """Both sides are held to one reference, since a commit may have corrected it."""
    errors = {"bound": np.mean([result["y0_error_estimate"] / (abs(result["y0"]) or 1) for result in results])}
    if reference:
        errors["y0"] = np.mean([abs(y0 / reference - 1) for result in results for y0 in result["y0_repeats"]])
    if results[0]["grad_rel_rmse"] is not None:
        errors["grad"] = mean(results, "grad_rel_rmse")
    return {"time": mean(results, "wall")} | {name: max(error, LEAST_ERROR) for name, error in errors.items()}


def ratios(results):
    """Of the means over the seeds of one piece of work."""
    reference = results[0]["y0_reference"]
    ours, theirs = _figures(results, reference), _figures([result["base"] for result in results], reference)
    return {name: ours[name] / theirs[name] for name in ("time", "y0", "grad", "bound") if name in ours.keys() & theirs}


def target(limit):
    """Against a commit other than the release, a ratio is only reported."""
    return limit if session.base_is_release else None


def _limited(row, limits):
    return {name: (ratio, target(limits.get(name))) for name, ratio in row.items()}


def compare(results, each=None, overall=None):
    """`each` has the limits on the ratios of every piece of work, and `overall` those on their geometric means."""
    by_cache = defaultdict(lambda: defaultdict(list))
    for result in results:
        by_cache["warm" if result["warm"] else "cold"][re.sub(r" seed=\d+", "", result["overrides"])].append(result)
    for cache, by_work in by_cache.items():
        columns = defaultdict(list)
        for work, seeds in by_work.items():
            row = ratios(seeds)
            report(f"over the base, {cache}, {work}", **_limited(row, each or {}))
            for name, ratio in row.items():
                columns[name].append(ratio)
        means = {name: geometric_mean(column) for name, column in columns.items()}
        report(f"over the base, {cache}, geometric mean of {len(by_work)}", **_limited(means, overall or {}))
