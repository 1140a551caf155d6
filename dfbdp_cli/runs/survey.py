"""A finished solution along fresh paths: its errors where the exact one is known, and the data for its plots."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.problem import Equation
from ..equation.shapes import Function, Point, Scalar
from ..solver.forward.dates import each_moment
from ..solver.forward.noise import key_for
from ..solver.grid import Anchor
from ..solver.solve import Result
from ..solver.step.values import Values
from ..solver.surface.table import Table, at_grid_time, one_time
from ..tracing.kernels import Use, compiled
from .exercise import exercise_regions

SURVEY = 2**20  # labels streams that training and the check never use
PLOTTED_PATHS = 5
B_NUMBERS = 2**23  # over all times
ERRORS = ("u_rel_rmse", "grad_rel_rmse", "B_rel_rmse")


def _nonlocal(equation: Equation, u: Function, t: Scalar, x: Point) -> Scalar:
    """Under the nominal controls, if there are any."""
    steer = {"y": u(x)} if equation.coupled else None
    return equation.given(steer).sources.nonlocal_term(u, t, x)


def _at_grid_time(values: Values, exact: Function | None, b_points: int, table: Table, x: Array) -> list[list[Array]]:
    """u, ∇u and B of the networks and, if known, of the exact solution."""
    equation, model, t = values.model.equation, values.model, table.times[0]
    functions: list[Function] = [partial(at_grid_time, values, table, 0)]
    if exact:
        # On a date, the side after it.
        later = jnp.where(table.kinds[0] >= Anchor.BREAK, equation.after(t), t)
        functions.append(lambda x: values.rule.bounded(later, x, exact(later, x)))
    columns = [list(jax.vmap(partial(model.value_and_gradient, u))(x)) for u in functions]
    if discrete := model.stepper.discrete:  # between a few values, u has no slope
        columns = [[u, jnp.where(discrete.coarse[None], 0, slope)] for u, slope in columns]
    if exact and equation.sources:
        for column, u in zip(columns, functions, strict=True):
            column.append(jax.vmap(partial(_nonlocal, equation, u, t))(x[:b_points]))
    return columns


class Survey:
    def __init__(self, result: Result, exact: Function | None) -> None:
        self.result, self.exact = result, exact
        solver = result.solver
        self.equation, self.times = solver.equation, result.plan.grid.times
        self.count = solver.simulation.batch.width
        simulation, seed = solver.simulation, solver.settings.seed
        x = simulation.start((seed, SURVEY), solver.pilot.scatter, scattered=0.0)[0]
        moments = each_moment(self.equation, self.times)
        states, jumps = [x := simulation.land(moments[0], x)], []
        for i, (t, h) in enumerate(zip(self.times.tolist(), np.diff(self.times).tolist(), strict=False)):
            steered = result.scheme.one_step.steer(key_for(seed, SURVEY), result.outcomes[0].level.layers[i], t, 0.0, x)
            x, _, jumped = simulation.untilted(key_for(seed, SURVEY, i), t, h, x, steered and steered.steer)
            states.append(x := simulation.land(moments[i + 1], x))
            jumps.append(jumped)
        self.states, self.jumps = np.stack(states), np.stack(jumps)
        nodes = self.equation.sources.nodes * self.equation.d if exact else 1
        b_points = int(np.clip(B_NUMBERS // len(self.times) // nodes, 2, 256))
        self._kernel = compiled(
            partial(_at_grid_time, solver.values, exact, b_points), Use.OFTEN if exact else Use.ONCE
        )

    def _compare(self, table: Table, i: int, x: np.ndarray) -> Any:
        return self._kernel(one_time(table, i), x)

    def _along(self, table: Table) -> list[Any]:
        return jax.device_get([self._compare(table, i, x) for i, x in enumerate(self.states)])

    def measure(self, plots: bool) -> tuple[dict[str, float | None], dict[str, Any]]:
        """The errors as means over the repeats, and the data for the plots, which show the first repeat."""
        tables = [self.result.table([outcome]) for outcome in self.result.outcomes[: None if self.exact else 1]]
        runs = [self._along(table) for table in tables]
        errors: dict[str, float | None] = dict.fromkeys(ERRORS)
        if self.exact and len(self.times) > 2:
            for k, name in enumerate(ERRORS[: len(runs[0][0][0])]):
                pairs = np.array([[[side[k] for side in step] for step in run[1:-1]] for run in runs], float)
                misses, size = pairs[:, :, 0] - pairs[:, :, 1], np.linalg.norm(pairs[0, :, 1])
                errors[name] = float(np.mean([np.linalg.norm(miss) for miss in misses]) / size) if size else None
        return errors, self._plot_data(tables[0], runs[0]) if plots else {}

    def _policy(self, i: int, x: np.ndarray, every: slice) -> dict[str, np.ndarray]:
        """By the columns of `eval`."""
        if not (controls := self.equation.controls):
            return {}
        layer, one_step = self.result.outcomes[0].level.layers[i], self.result.scheme.one_step
        steered: Any = one_step.steer(key_for(SURVEY), layer, self.times[i], 0.0, one_step.batch.rows(x))
        return dict(
            zip(controls.columns, np.column_stack([steered.steer[n] for n in controls.shapes])[every].T, strict=True)
        )

    def _plot_data(self, table: Table, run: list[Any]) -> dict[str, Any]:
        equation, times = self.equation, self.times
        # Some paths that jump, even where jumps are rare.
        shown = np.unique([*np.flatnonzero(self.jumps.any(axis=0))[:2], *range(PLOTTED_PATHS - 2)])
        slices = []
        for i in sorted({int(np.abs(times[:-1] - share * times[-1]).argmin()) for share in (0, 0.33, 0.66, 0.96)}):
            low, high = np.asarray(table.low)[i, 0], np.asarray(table.high)[i, 0]
            if i:
                low, high = np.quantile(self.states[i, :, 0], [0.005, 0.995])
            else:
                middle, box = equation.x0[0], equation.spread[0]
                low, high = (middle - box, middle + box) if box else ((middle + low) / 2, (middle + high) / 2)
            # The other coordinates rest on a typical path: in high dimension, no path stays near the mean.
            line = np.tile(self.states[i, np.argsort(run[i][0][0])[self.count // 2]], (self.count, 1))
            line[:, 0] = np.linspace(low, high, self.count)
            style = "-"
            if (discrete := self.result.solver.model.stepper.discrete) and discrete.mask[0]:
                style = "."
                line[:, 0] = discrete.values[0, np.abs(line[:, :1] - discrete.values[:1]).argmin(axis=1)]
            sides = jax.device_get(self._compare(table, i, line))
            every = slice(None, None, max(1, self.count // 128))
            curves = {"u": [side[0][every] for side in sides], "slope": [side[1][every, 0] for side in sides]}
            slices.append(
                {"t": times[i], "x": line[every, 0], **curves, "style": style, "policy": self._policy(i, line, every)}
            )
        return {
            "d": equation.d,
            "times": times,
            "paths": np.array([[side[0][shown] for side in step] for step in run]),
            "jumps": self.jumps[:, shown],
            "slices": slices,
            "exercise": tuple(exercise_regions(self.result.solver.values, jax.device_get(table), self.states) or ()),
            "losses": [[float(record.loss) for record in outcome.level.records] for outcome in self.result.outcomes],
        }
