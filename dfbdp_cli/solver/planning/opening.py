"""Whether all that matters happens within the first step, as when x0 sits on a kink of the obstacle or by a wall."""

import numpy as np

from ...tracing.kernels import compiled, each_row
from ..forward.dates import starting_events
from ..forward.noise import key_for
from ..forward.simulation import Simulation
from ..step.constraint import Constraint
from .pace import OCTAVES, is_short_lived

WHILE_ALIVE = np.array([1 / 12, 1 / 4, 1 / 2, 3 / 4, 1, 1.5, 2, 3, 4.5, 7])  # lifetimes
SIGNIFICANT = 5  # standard errors, since the largest of many means is taken
USUAL_STEP = 1 / 48  # of the horizon: what the default grids follow without help
GROWTH = 3  # from one knot to the next; each gap has four steps, so a step is at most half of the time so far
LAST_KNOT = 1 / 16  # of the horizon: one step of the coarsest grid


def _half_time(times: np.ndarray, gains: np.ndarray) -> float:
    """When the mean of the gains [times, paths] first gets halfway to its largest."""
    mean = gains.mean(axis=1)
    mean = np.where(mean > SIGNIFICANT * gains.std(axis=1) / gains.shape[1] ** 0.5, mean, 0)
    return float(times[np.argmax(mean >= mean.max() / 2)]) if mean.any() else np.inf


def opening_knots(simulation: Simulation, constraint: Constraint, lifetime: float | None) -> list[float]:
    """Times that grade the grid towards 0, from paths on a logarithmic clock.

    The paths' `lifetime` is None if substeps see to their exits.
    """
    if not (constraint.always_decides or (constraint.equation.domain and lifetime)):
        return []
    if lifetime and is_short_lived(constraint.equation, lifetime):
        return [time for time in (lifetime * WHILE_ALIVE).tolist() if time < constraint.equation.horizon / 2]
    equation, times = constraint.equation, constraint.equation.horizon * 2.0 ** np.arange(1 - OCTAVES, 1)
    x = simulation.batch.rows(np.tile(equation.x0, (simulation.batch.width, 1)))
    x = simulation.land(starting_events(equation, 0.0), x)
    floor = compiled(each_row(constraint.obstacles.levels, (None, 0)))
    floors, alive = [np.asarray(floor(0.0, x), float)], [np.ones(len(x))]
    for i, (t, end) in enumerate(zip([0.0, *times.tolist()], times.tolist(), strict=False)):
        x, weights, _ = simulation.untilted(key_for(i), t, end - t, x)
        floors.append(np.asarray(floor(end, x), float))
        alive.append(alive[-1] * np.asarray(weights))
    with np.errstate(invalid="ignore"):
        gains = np.nan_to_num(np.array(floors[1:]) - floors[0], posinf=0, neginf=0)
    first = min(_half_time(times, each) for each in (*np.moveaxis(gains, 2, 0), 1 - np.array(alive[1:])))
    if first >= USUAL_STEP * equation.horizon or not alive[1].any():
        return []
    return [time for time in (first * GROWTH ** np.arange(OCTAVES)).tolist() if time < LAST_KNOT * equation.horizon]
