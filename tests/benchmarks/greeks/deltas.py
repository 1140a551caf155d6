"""The gradient of the solution itself at the start, which `sensitivities` does not correct."""

import numpy as np

from ..evaluating import evaluated
from .references import settings_of, stored


def error_at_start(name, folder):
    """In norm, relative to the reference's."""
    (row,) = evaluated(folder, [0.0], settings_of(name)["x0"][None])
    known = stored(name)["x0"][0]
    return np.linalg.norm([row[f"du_dx{j + 1}"] for j in range(len(known))] - known) / np.linalg.norm(known)
