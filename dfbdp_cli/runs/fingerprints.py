"""Finding a stored feature's value inside the problem's functions again, however JAX traces them today."""

from collections.abc import Sequence

import jax
import numpy as np

from ..equation.errors import InputError
from ..equation.jax_internals import compiled
from ..solver.approximation.summaries import Summariser

AGREEMENT, ROUNDING = 1e-3, 1e-5  # of a fingerprint's deviation and of its size: float32 on another machine


def values_at(source: Summariser, places: Sequence[int], times: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
    """For each place, an array with a row for each point."""
    values = compiled(jax.vmap(lambda t, x: source(places, t, x)))(times, states)
    return [np.nan_to_num(np.asarray(value, float), posinf=0, neginf=0) for value in values]


def best_match(fingerprint: np.ndarray, candidates: Sequence[np.ndarray]) -> int | None:
    distances = [np.abs(candidate - fingerprint).max() for candidate in candidates]
    allowed = AGREEMENT * fingerprint.std() + ROUNDING * np.abs(fingerprint).max()
    return int(np.argmin(distances)) if distances and min(distances) <= allowed else None


def unrecognised() -> InputError:
    return InputError("problem: its functions are not the ones that these networks were trained on.")
