"""The choice of the time grid."""

import numpy as np

from ...equation.errors import InputError
from ...equation.events import SAME_TIME
from ..grid import NESTING, Grid
from ..settings import GridSettings
from ..step.constraint import Constraint
from .pace import fewest_steps
from .pilot import Pilot

# Each leaves a time-step error of a few 1e-4 on the catalogue, after extrapolation.
STEPS_BY_ORDER, STEPS_WITH_CHOICE = {1: 32, 2: 20}, 48
EXACT_STEPS = 12  # where a step leaves no error, they only have to give u between grid times
STEADY_STEPS = 8  # where paths end long before the horizon, u hardly changes in time
STEPS_PER_STIFFNESS = {1: 12, 2: 8}  # the same, for each e-folding of the fastest rate
MOST_ACCURATE_STEPS = 200  # beyond this the run is no longer quick, and only stability adds steps
MOST_STABLE_STEPS = 250
MOST_LASTING_STEPS = 256  # of a stationary problem whose paths turn out long; beyond this, its steps grow instead


def refuse_uneven_steps(grid: GridSettings) -> None:
    for key in (key for key, given in (("times", grid.times), ("grading", grid.grading != 1)) if given):
        raise InputError(f"grid.{key}: a stationary problem's steps are even, and the solver sets their span. Drop it.")


def stated_times(grid: GridSettings, horizon: float) -> np.ndarray | None:
    if grid.times is None:
        return None if grid.steps is None else Grid.spanning(horizon, [], grid.steps, grid.grading).times
    if abs(grid.times[-1] - horizon) > SAME_TIME * horizon:
        raise InputError(f"grid.times: must end at the horizon {horizon:g}, but ends at {grid.times[-1]:g}.")
    if grid.steps not in (None, len(grid.times) - 1):
        raise InputError(
            f"grid.steps: is {grid.steps}, but grid.times has {len(grid.times) - 1} steps. Give one of them."
        )
    return np.array([*grid.times[:-1], horizon])


def stable_steps(pilot: Pilot, span: float | None = None) -> int:
    """The fewest steps on which the backward induction is stable, within reason. The span is the horizon by default."""
    return round(min(pilot.stiffness * (span / pilot.stepper.equation.horizon if span else 1), MOST_STABLE_STEPS))


def default_grid(constraint: Constraint, grading: float, pilot: Pilot, order: int, effort: float, exact: bool) -> Grid:
    if exact:
        steps = max(EXACT_STEPS * effort ** (1 / 3), NESTING, stable_steps(pilot))
        return Grid.spanning(constraint.equation.horizon, pilot.anchors, round(steps), grading)
    equation, stiffness = constraint.equation, pilot.stiffness * STEPS_PER_STIFFNESS[order]
    least = STEPS_WITH_CHOICE if constraint.always_decides else STEPS_BY_ORDER[order]
    if equation.stationary and order == 1 and not equation.has_feedback:
        least *= 4 if constraint.always_decides else 2  # the horizon is five lifetimes; a contract's is seldom one
    if pilot.is_steady:
        least = STEADY_STEPS
    if pilot.stepper.splitting:
        stiffness = max(stiffness, fewest_steps(pilot.pace, equation.horizon))
    steps = np.clip(stiffness, least, MOST_ACCURATE_STEPS) * effort ** (1 / 3)
    steps = max(steps, NESTING * stable_steps(pilot))  # the coarsest grid of the check must be stable too
    return Grid.spanning(equation.horizon, pilot.anchors, NESTING * max(2, round(steps / NESTING)), grading, NESTING)


def proposal_grid_for(grid: Grid, pilot: Pilot) -> Grid:
    """For the rough first solve. A stated grid may leave no room to coarsen."""
    steps = max(NESTING, len(grid.times) // NESTING, stable_steps(pilot, float(grid.times[-1])))
    return Grid.spanning(float(grid.times[-1]), pilot.anchors, steps)


def respanned(grid: Grid, span: float, pilot: Pilot, is_free: bool) -> Grid | None:
    """A stationary problem's grid over another span, unless no affordable one would be stable."""
    if span > grid.times[-1] and stable_steps(pilot, span) == MOST_STABLE_STEPS:
        return None
    steps = max(grid.steps, min(span / grid.longest_step, MOST_LASTING_STEPS), NESTING * stable_steps(pilot, span))
    return Grid.spanning(span, [], NESTING * int(np.ceil(steps / NESTING)) if is_free else grid.steps)
