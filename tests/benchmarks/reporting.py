"""Figures from runs, printed against their limits."""

import numpy as np

from .running import unit

ERRORS = {"y0": "y0_rel_error", "u": "u_rel_rmse", "grad": "grad_rel_rmse", "B": "B_rel_rmse"}
missed = []


def mean(results, key):
    return float(np.mean([result[key] for result in results]))


def report(work, **figures):
    """Each figure is a measurement, or (measurement, its upper limit)."""
    parts = []
    for name, figure in figures.items():
        value, limit = figure if isinstance(figure, tuple) else (figure, None)
        met = limit is None or value <= limit
        missed.extend([] if met else [f"{work}: {name}"])
        parts.append(f"{name} {value:.3g}" + ("" if limit is None else f" ({'≤' if met else 'MISSES'} {limit:.3g})"))
    print(f"{work}: {', '.join(parts)}", flush=True)


def errors(results, **limits):
    return {name: (mean(results, key), limits.get(name)) for name, key in ERRORS.items() if results[0][key] is not None}


def cost(results, time_limit=None, memory_limit=None):
    return {"P": (mean(results, "wall") / unit(), time_limit), "GB": (max(r["memory"] for r in results), memory_limit)}


def judged(results, uncertainty, error_limit=None, bound_limit=None):
    """The mean relative error and bound, and the worst error over its bound and the reference's own uncertainty."""
    reference = results[0]["y0_reference"]
    ratios = [abs(result["y0"] - reference) / (result["y0_error_estimate"] + uncertainty) for result in results]
    return {
        "y0": (mean(results, "y0_rel_error"), error_limit),
        "bound": (mean(results, "y0_error_estimate") / abs(reference), bound_limit),
        "outside": sum(ratio > 1 for ratio in ratios),
        "worst_over_bound": (max(ratios), 2),
        "seconds": mean(results, "wall"),
    }
