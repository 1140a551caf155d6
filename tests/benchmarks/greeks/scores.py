"""A run's sensitivities and their bounds against references."""

from dataclasses import dataclass

import numpy as np


@dataclass
class Score:
    error: float  # in norm, relative to the reference's
    bound: float  # likewise
    covered: np.ndarray  # for each number
    widths: np.ndarray  # bound / error, for each number that is not exactly right


def override(names):
    return f"sensitivities=[{','.join(names)}]"


def _score(found, reference, uncertainty):
    reference = np.asarray(reference)
    value, bound = (np.reshape(np.array(found[key], float), reference.shape) for key in ("value", "error_estimate"))
    error, size = np.abs(value - reference), np.linalg.norm(reference) or 1.0
    # A Hessian is symmetric, so each pair counts once.
    once = np.triu(np.ones(reference.shape, bool)) if reference.ndim == 2 else np.ones(reference.shape, bool)
    inexact = once & (error > 0)
    covered = np.asarray(error <= bound + uncertainty)[once]
    widths = bound[inexact] / np.asarray(error)[inexact]
    return Score(np.linalg.norm(error) / size, np.linalg.norm(bound) / size, covered, widths)


def scores(metrics, references):
    """By name, for those that both have."""
    found = metrics.get("sensitivities") or {}
    return {name: _score(found[name], *known) for name, known in references.items() if name in found}


def pooled(some):
    """The share of all numbers that their bounds cover, and the median of bound / error."""
    widths = [width for score in some for width in score.widths]
    covered = [hit for score in some for hit in score.covered]
    return float(np.mean(covered or np.nan)), float(np.median(widths or np.nan))
