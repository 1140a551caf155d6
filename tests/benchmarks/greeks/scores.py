"""A run's sensitivities and their bounds against references."""

import numpy as np


def override(names):
    return f"sensitivities=[{','.join(names)}]"


def _score(found, reference, uncertainty):
    """The error and the bound in norm, over the reference's. `widths` has bound / error for each inexact number."""
    reference = np.asarray(reference)
    value, bound = (np.reshape(np.array(found[key], float), reference.shape) for key in ("value", "error_estimate"))
    error, size = np.asarray(np.abs(value - reference)), np.linalg.norm(reference) or 1.0
    # A Hessian is symmetric, so each pair counts once.
    once = np.triu(np.ones(reference.shape, bool)) if reference.ndim == 2 else np.ones(reference.shape, bool)
    inexact = once & (error > 0)
    return {
        "error": float(np.linalg.norm(error) / size),
        "bound": float(np.linalg.norm(bound) / size),
        "numbers": int(once.sum()),
        "covered": int(np.sum(once & (error <= bound + uncertainty))),
        "over_bound": float(np.max(error / np.maximum(bound + uncertainty, 1e-300))),
        "widths": (bound[inexact] / error[inexact]).tolist(),
    }


def scores(metrics, references):
    """By name, for those that both have."""
    found = metrics.get("sensitivities") or {}
    return {name: _score(found[name], *known) for name, known in references.items() if name in found}


def pooled(some):
    """The share of all numbers that their bounds cover, and the median of bound / error."""
    widths = [width for score in some for width in score["widths"]]
    covered, numbers = (sum(score[key] for score in some) for key in ("covered", "numbers"))
    return covered / numbers if numbers else np.nan, float(np.median(widths or np.nan))
