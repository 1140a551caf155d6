"""Finding a stored feature's value inside the problem's functions again, however JAX traces them today."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..equation.errors import InputError
from ..solver.approximation.summaries import Summariser
from ..tracing.kernels import compiled, each_row
from ..tracing.xla_options import Use

SEARCHED, POINTS = 256, 8  # spread over the trial paths: those searched for extremes, and those kept besides
AGREEMENT, ROUNDING = 1e-3, 1e-5  # of a fingerprint's deviation and of its size: float32 on another machine


def values_at(source: Summariser, places: Sequence[int], times: np.ndarray, states: np.ndarray) -> list[np.ndarray]:
    """For each place, an array with a row for each point."""
    values = compiled(each_row(partial(source, tuple(places))), Use.ONCE)(times, states)
    return [np.nan_to_num(np.asarray(value, float), posinf=0, neginf=0) for value in values]


def fingerprints(source: Summariser, places: Sequence[int], times: np.ndarray, states: np.ndarray) -> dict[int, Any]:
    """Each place's values at a few of these points."""
    few = slice(None, None, len(times) // SEARCHED)
    times, states, found = times[few], states[few], {}
    for place, values in zip(places, values_at(source, places, times, states), strict=True):
        # The extremes tell values apart even if most of them are zero.
        totals = values.sum(axis=1)
        points = [totals.argmax(), totals.argmin(), *range(0, SEARCHED, SEARCHED // POINTS)]
        found[place] = {"times": times[points], "states": states[points], "values": values[points]}
    return found


def recognised(source: Summariser, stored: dict[int, Any]) -> dict[int, int]:
    """Today's place for each stored one, which is only a hint: another version of JAX may trace differently."""
    anatomy, found = source.anatomy, {}
    times, states = (np.concatenate([own[part] for own in stored.values()]) for part in ("times", "states"))
    every = range(-1, len(anatomy.numbers) - 1)
    for places in ([hint for hint in stored if hint in every], every):
        values = dict(zip(places, values_at(source, places, times, states), strict=True))
        end = 0
        for hint, own in stored.items():
            rows = slice(end, end := end + len(own["times"]))
            # Of equal values, the nearest to the hint.
            alike = sorted(
                (p for p in places if anatomy.size(p) == own["values"].shape[1]), key=lambda p: abs(p - hint)
            )
            alike = [place for place in alike if places is every or place == hint]
            if hint not in found and (match := best_match(own["values"], [values[p][rows] for p in alike])) is not None:
                found[hint] = alike[match]
        if len(found) == len(stored):
            return found
    raise unrecognised()


def best_match(fingerprint: np.ndarray, candidates: Sequence[np.ndarray]) -> int | None:
    distances = [np.abs(candidate - fingerprint).max() for candidate in candidates]
    allowed = AGREEMENT * fingerprint.std() + ROUNDING * np.abs(fingerprint).max()
    return int(np.argmin(distances)) if distances and min(distances) <= allowed else None


def unrecognised() -> InputError:
    return InputError("problem: its functions are not the ones that these networks were trained on.")
