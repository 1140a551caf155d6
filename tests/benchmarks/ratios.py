"""Ratios of time and error between two records of one piece of work."""

from statistics import geometric_mean

from .judging import derived

LEAST_ERROR = 3e-4  # smaller errors are noise, and their ratios would swamp the means
ERRORS, TIMES = ("error", "bound", "grad"), ("seconds", "warm_seconds", "further_job")


def ratios(ours, theirs):
    """Both sides are held to our reference, since a commit may have corrected it."""
    if "failure" in ours or "failure" in theirs:
        return {}
    if reference := ours.get("reference"):
        theirs = theirs | {"reference": reference, "error": abs(theirs["y0"] / reference - 1)}
    ours, theirs = derived(ours), derived(theirs)
    shared = ours.keys() & theirs.keys()
    times = {key: ours[key] / theirs[key] for key in TIMES if key in shared}
    return times | {key: max(ours[key], LEAST_ERROR) / max(theirs[key], LEAST_ERROR) for key in ERRORS if key in shared}


def means(rows):
    keys = [key for key in TIMES + ERRORS if any(key in row for row in rows)]
    return {key: geometric_mean(row[key] for row in rows if key in row) for key in keys}
