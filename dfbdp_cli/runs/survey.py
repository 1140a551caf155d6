"""A finished solution along fresh paths: its errors where the exact one is known."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.problem import Equation
from ..equation.shapes import Function, Point, Scalar
from ..solver.forward.dates import event_times
from ..solver.forward.noise import key_for
from ..solver.grid import Anchor
from ..solver.solve import Result, Solver
from ..solver.step.values import Values
from ..solver.surface.table import Table, at_grid_time, one_time
from ..tracing.kernels import compiled

SURVEY = 2**20  # labels streams that training and the check never use
B_NUMBERS = 2**17  # at one time
ERRORS = ("u_rel_rmse", "grad_rel_rmse", "B_rel_rmse")


def _nonlocal(equation: Equation, u: Function, t: Scalar, x: Point) -> Scalar:
    """Under the nominal controls, if there are any."""
    feedback = {"y": u(x)} if equation.coupled else None
    return equation.given(feedback).sources.nonlocal_term(equation.within_walls(u, t), t, x)


def exact_after(values: Values, exact: Function, t: Scalar, kind: Array, x: Point) -> Scalar:
    """At a grid time of that kind. On a date, it is the side after it."""
    later = jnp.where(kind >= Anchor.BREAK, values.model.equation.after(t), t)
    return values.constraint.bounded(later, x, exact(later, x))


def _both_sides(values: Values, exact: Function, b_points: int, table: Table, x: Array) -> list[list[Array]]:
    """u, ∇u and B of the networks, and of the exact solution."""
    equation, model = values.model.equation, values.model
    known = partial(exact_after, values, exact, table.times[0], table.kinds[0])
    functions: list[Function] = [partial(at_grid_time, values, table, 0), known]
    sides = [list(jax.vmap(partial(model.value_and_gradient, u))(x)) for u in functions]
    if discrete := model.stepper.discrete:  # between a few values, u has no slope
        sides = [[u, jnp.where(discrete.coarse[None], 0, slope)] for u, slope in sides]
    if equation.sources:
        for side, u in zip(sides, functions, strict=True):
            side.append(jax.vmap(partial(_nonlocal, equation, u, table.times[0]))(x[:b_points]))
    return sides


def comparison(solver: Solver, exact: Function) -> Callable[[Table, Any], list[list[Array]]]:
    """Of a table of one time, at a chunk of states."""
    b_points = int(np.clip(B_NUMBERS // (solver.equation.sources.nodes * solver.equation.d), 2, 256))
    return compiled(partial(_both_sides, solver.values, exact, b_points))


class SurveyPaths(NamedTuple):
    states: np.ndarray  # [times, paths, d]
    jumps: np.ndarray  # [steps, paths]
    counts: np.ndarray  # [times, paths]; like the check's, a stationary problem's paths count only until they leave


class Survey:
    def __init__(self, result: Result) -> None:
        self.result = result

    @cached_property
    def paths(self) -> SurveyPaths:
        """One chunk, under the first repeat's policy."""
        solver, grid, layers = self.result.solver, self.result.plan.grid, self.result.repeats[0].level.layers
        simulation, seed, events = solver.simulation, solver.settings.seed, event_times(solver.equation, grid.times)
        one_step = self.result.scheme.one_step
        x = one_step.land(
            layers[0], events[0], simulation.start((seed, SURVEY), solver.pilot.scatter, scattered=0.0)[0]
        )
        states, jumps, counts = [x], [], [np.ones(len(x), bool)]
        for i in range(grid.steps):
            t, h = grid.span(i)
            decision = one_step.feedback(key_for(seed, SURVEY), layers[i], t, 0.0, x)
            x, weights, jumped = simulation.untilted(key_for(seed, SURVEY, i), t, h, x, decision and decision.feedback)
            x = one_step.land(layers[i + 1], events[i + 1], x)
            states.append(x)
            jumps.append(jumped)
            counts.append(counts[-1] & ((np.asarray(weights) != 0) | (not solver.equation.stationary)))
        return SurveyPaths(np.stack(states), np.stack(jumps), np.stack(counts))

    def errors(self, exact: Function) -> dict[str, float | None]:
        """As means over the repeats, at the times between the start and the horizon."""
        errors: dict[str, float | None] = dict.fromkeys(ERRORS)
        compare, inner = comparison(self.result.solver, exact), range(1, self.result.plan.grid.steps)
        batch, states = self.result.solver.simulation.batch, self.paths.states

        def along(table: Table) -> list[Any]:
            return jax.device_get(batch.each(lambda _, i: compare(one_time(table, i), states[i]), inner))

        runs = [along(self.result.table([outcome])) for outcome in self.result.repeats]
        for k, name in enumerate(ERRORS[: len(runs[0][0][0]) if inner else 0]):
            pairs = np.array([[[side[k] for side in step] for step in run] for run in runs], float)
            pairs = pairs.reshape(*pairs.shape[:4], -1) * self.paths.counts[1:-1, None, : pairs.shape[3], None]
            misses, size = pairs[:, :, 0] - pairs[:, :, 1], np.linalg.norm(pairs[0, :, 1])
            errors[name] = float(np.mean([np.linalg.norm(miss) for miss in misses]) / size) if size else None
        return errors
