"""The choice of the time grid."""

import numpy as np

from ...equation.errors import InputError
from ..grid import SAME_TIME, Grid
from ..settings import GridSettings
from .pilot import Pilot

# Each leaves a time-step error of about 1e-4 on the catalogue, after extrapolation.
STEPS_BY_ORDER, STEPS_WITH_A_RULE = {1: 40, 2: 24}, 64
STEPS_PER_STIFFNESS = {1: 12, 2: 8}  # the same, for each e-folding of the fastest rate
MOST_ACCURATE_STEPS = 200  # beyond this the run is no longer quick, and only stability adds steps
MOST_STABLE_STEPS = 250
NESTING = 4  # steps of the finest grid in one of the coarsest


def stated_grid(grid: GridSettings, horizon: float) -> Grid | None:
    if grid.times is None:
        return None if grid.steps is None else Grid.graded(horizon, grid.steps, grid.grading)
    if abs(grid.times[-1] - horizon) > SAME_TIME * horizon:
        raise InputError(f"grid.times: must end at the horizon {horizon:g}, but ends at {grid.times[-1]:g}.")
    if grid.steps not in (None, len(grid.times) - 1):
        raise InputError(
            f"grid.steps: is {grid.steps}, but grid.times has {len(grid.times) - 1} steps. Give one of them."
        )
    return Grid(np.array([*grid.times[:-1], horizon]))


def stable_steps(pilot: Pilot) -> int:
    """The fewest steps on which the backward induction is stable, within reason."""
    return round(min(pilot.stiffness, MOST_STABLE_STEPS))


def default_grid(horizon: float, grading: float, pilot: Pilot, order: int, has_rule: bool, effort: float) -> Grid:
    least = STEPS_WITH_A_RULE if has_rule else STEPS_BY_ORDER[order]
    steps = np.clip(pilot.stiffness * STEPS_PER_STIFFNESS[order], least, MOST_ACCURATE_STEPS) * effort ** (1 / 3)
    steps = max(steps, NESTING * stable_steps(pilot))  # the coarsest grid of the check must be stable too
    return Grid.graded(horizon, NESTING * max(2, round(steps / NESTING)), grading)


def guide_grid(grid: Grid, pilot: Pilot) -> Grid:
    """For the rough first solve. A stated grid may leave no room to coarsen."""
    steps = max(NESTING, len(grid.times) // NESTING, stable_steps(pilot))
    return Grid(np.linspace(0, grid.times[-1], steps + 1))
