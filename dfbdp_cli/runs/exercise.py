"""Where a solution in one or two dimensions is exercised, for its plot."""

from functools import partial
from typing import NamedTuple

import numpy as np
from jax import Array

from ..equation.shapes import Point
from ..solver.forward.dates import Moment, each_moment, landing
from ..solver.step.values import Values
from ..solver.surface.table import Table, at_grid_time, one_time
from ..tracing.kernels import compiled, each_row

POINTS = {1: 256, 2: 72}  # along each axis, by the dimension
PANELS = 4
CENTRAL = (0.002, 0.998)  # quantiles of the paths; further out the networks extrapolate


class Regions(NamedTuple):
    times: np.ndarray
    axes: np.ndarray  # [times, d, points]
    exercised: np.ndarray  # [times, points] or [times, points, points]
    continuous: bool


def _exercised(values: Values, table: Table, moment: Moment, x: Point) -> Array:
    continuation = at_grid_time(values, table, 0, landing(values.model.equation, moment, x), held=False)
    return values.rule.exercises(moment, x, continuation, values.model.scale)


def exercise_regions(values: Values, table: Table, states: np.ndarray) -> Regions | None:
    """`states` [times, paths, d] give the range. There is nothing to show without a choice before the horizon."""
    rule, equation = values.rule, values.model.equation
    moments = each_moment(equation, table.times)
    picks = [i for i in range(1, len(moments) - 1) if rule.always_decides or rule.decides(moments[i])]
    if equation.d not in POINTS or not picks:
        return None
    if equation.d > 1:
        picks = [picks[k] for k in np.unique(np.linspace(0, len(picks) - 1, PANELS + 1)[1:].round().astype(int))]

    kernel = compiled(each_row(partial(_exercised, values), (None, None, 0)))
    ends = np.quantile(states[picks], CENTRAL, axis=1)
    axes = np.linspace(ends[0], ends[1], POINTS[equation.d], axis=-1)
    meshes = [np.stack(np.meshgrid(*own), axis=-1) for own in axes]
    found = [
        kernel(one_time(table, i), moments[i], mesh.reshape(-1, equation.d))
        for i, mesh in zip(picks, meshes, strict=True)
    ]
    regions = np.array(found).reshape(len(picks), *meshes[0].shape[:-1])
    return (
        Regions(table.times[picks], axes, regions, rule.always_decides)
        if regions.any() or rule.always_decides
        else None
    )
