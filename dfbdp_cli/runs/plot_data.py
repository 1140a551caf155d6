"""What a run's plots show of its first repeat."""

from functools import partial
from typing import Any

import numpy as np

from ..equation.shapes import Function
from ..solver.forward.noise import key_for
from ..solver.step.values import Values
from ..solver.surface.snapshot import POINTS, Snapshots
from ..solver.surface.table import Table
from ..tracing.kernels import compiled, each_row
from ..tracing.xla_options import Use
from .survey import SURVEY, Survey, exact_after

PLOTTED_PATHS, JUMPING_PATHS = 5, 2
SLICE_TIMES = (0, 0.33, 0.66, 0.96)  # of the horizon
PANELS, MOST_BANDS = 4, 64  # times at which exercise is shown, in two dimensions and in one
CENTRAL = (0.005, 0.995)  # quantiles of the paths; further out the networks extrapolate


class Plotted(Snapshots):
    def __init__(self, values: Values, table: Table, exact: Function | None) -> None:
        super().__init__(values, table)
        self._exact = exact and compiled(each_row(partial(exact_after, values, exact), (None, None, 0)), Use.ONCE)

    def curves(self, i: int, x: np.ndarray) -> np.ndarray:
        """A row for the networks' u and, if it is known, one for the exact u."""
        rows = [self.after_events(i, x)]
        if self._exact:
            padded = np.resize(x, (POINTS, x.shape[1]))
            rows.append(np.asarray(self._exact(self.table.times[i], self.table.kinds[i], padded))[: len(x)])
        return np.array(rows, float)


def _policy(survey: Survey, i: int, line: np.ndarray) -> dict[str, np.ndarray]:
    """By the columns of `eval`."""
    result = survey.result
    if not (controls := result.solver.equation.controls):
        return {}
    layer, one_step = result.repeats[0].level.layers[i], result.scheme.one_step
    chunk = one_step.batch.rows(np.resize(line, (one_step.batch.width, line.shape[1])))
    decision: Any = one_step.feedback(key_for(SURVEY), layer, result.plan.grid.times[i], 0.0, chunk)
    columns = np.column_stack([decision.feedback[name] for name in controls.shapes])[: len(line)].T
    return dict(zip(controls.columns, columns, strict=True))


def _slice(survey: Survey, plotted: Plotted, i: int) -> dict[str, Any]:
    """Along the first coordinate. The others rest on a typical path: in high dimension, none stays near the mean."""
    solver, states = survey.result.solver, survey.paths.states[i]
    low, high = np.quantile(states[:, 0], CENTRAL)
    if i == 0 or low == high:
        middle, box = states[0, 0] if i else solver.equation.x0[0], solver.equation.spread[0]
        trained = np.array([plotted.table.low[i, 0], plotted.table.high[i, 0]])
        low, high = (middle - box, middle + box) if box else (middle + trained) / 2
    some = states[:POINTS]
    line = np.tile(some[np.argsort(plotted.after_events(i, some))[len(some) // 2]].astype(float), (POINTS, 1))
    line[:, 0], style = np.linspace(low, high, POINTS), "-"
    if (discrete := solver.model.stepper.discrete) and discrete.mask[0]:
        values, style = np.unique(discrete.values[0]), "."
        nearest = np.unique(values[np.abs(line[:, :1] - values).argmin(axis=1)])
        line = np.column_stack([nearest, line[: len(nearest), 1:]])
    u = plotted.curves(i, line)
    slope = np.gradient(u, line[:, 0], axis=1) if np.ptp(line[:, 0]) else np.zeros_like(u)
    curves = {"u": u, "slope": slope, "policy": _policy(survey, i, line)}
    return {"t": plotted.table.times[i], "x": line[:, 0], "style": style, **curves}


def _exercise(survey: Survey, plotted: Plotted) -> tuple[Any, ...]:
    """The times, the axes [times, d, points], where it is exercised on them, and whether that is at any time."""
    values, times = survey.result.solver.values, plotted.table.times
    constraint, d = values.constraint, values.model.equation.d
    picks = [i for i in range(1, len(times) - 1) if constraint.always_decides or constraint.decides(plotted.events[i])]
    if d > 2 or not picks:
        return ()
    shown = np.linspace(0, len(picks) - 1, MOST_BANDS) if d == 1 else np.linspace(0, len(picks) - 1, PANELS + 1)[1:]
    picks = [picks[k] for k in np.unique(shown.round().astype(int))]
    ends = np.quantile(survey.paths.states[picks], CENTRAL, axis=1)
    axes = np.linspace(ends[0], ends[1], POINTS // d, axis=-1)
    meshes = [np.stack(np.meshgrid(*own), axis=-1).reshape(-1, d) for own in axes]
    found = [plotted.before_events(i, mesh).exercised for i, mesh in zip(picks, meshes, strict=True)]
    regions = np.reshape(found, (len(picks), *[POINTS // d] * d))
    return (
        (times[picks], axes, regions, constraint.always_decides) if regions.any() or constraint.always_decides else ()
    )


def plot_data(survey: Survey, exact: Function | None) -> dict[str, Any]:
    result, (states, jumps, _) = survey.result, survey.paths
    plotted, times = Plotted(result.solver.values, result.table(result.repeats[:1]), exact), result.plan.grid.times
    # Some paths that jump, even where jumps are rare.
    shown = np.unique([*np.flatnonzero(jumps.any(axis=0))[:JUMPING_PATHS], *range(PLOTTED_PATHS - JUMPING_PATHS)])
    shares = SLICE_TIMES[1:2] if result.solver.equation.stationary else SLICE_TIMES
    sliced = sorted({int(np.abs(times[:-1] - share * times[-1]).argmin()) for share in shares})
    return {
        "d": result.solver.equation.d,
        "times": times,
        "paths": np.array([plotted.curves(i, x[shown]) for i, x in enumerate(states)]),
        "jumps": jumps[:, shown],
        "slices": [_slice(survey, plotted, i) for i in sliced],
        "exercise": _exercise(survey, plotted),
        "losses": [[float(record.loss) for record in outcome.level.records] for outcome in result.repeats],
    }
