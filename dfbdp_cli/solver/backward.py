"""The backward induction, shared by all schemes."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from ..equation.errors import SolveError
from .batch import Lanes
from .journal import Journal
from .model import Layer
from .noise import key_for
from .pilot import Pilot
from .schemes.base import Scheme, State, Step
from .simulation import backwards

START, PATHS, STEPS, WEIGHTS, CHECK = range(5)  # labels of a level's random streams


@dataclass
class Level:
    """The networks trained on one grid. The last layer stands for the terminal condition."""

    times: np.ndarray
    layers: list[Layer]
    records: list[dict[str, Any]]  # for each step: loss, iterations, and the range of states and features trained on

    def thinned(self, picks: np.ndarray) -> "Level":
        return Level(self.times[picks], [self.layers[i] for i in picks], [])


def _train_step(scheme: Scheme, state: State, step: Step) -> dict[str, Any]:
    state = scheme.step(scheme.batch.everywhere(state), step)
    x, features = np.concatenate(step.x), np.sort(np.concatenate(state.pop("features")), axis=0)
    outliers = len(x) // 2000
    record = {
        "loss": state.pop("loss"),
        "iterations": state.pop("iterations"),
        "low": np.concatenate([x.min(axis=0), features[outliers]]),
        "high": np.concatenate([x.max(axis=0), features[-1 - outliers]]),
    }
    return {"state": state, "record": record}


def _breakdown(scheme: Scheme, state: State, step: Step, index: int, steps: int) -> SolveError:
    here = jax.tree.map(lambda *lanes: np.concatenate(lanes), *scheme.local(state["layer"], step))
    if not np.isfinite(step.x).all():
        cause = "the paths overflowed: raise grid.steps, or check problem.drift and problem.diffusion"
    elif not np.isfinite(here.value).all():
        cause = "problem.terminal or problem.obstacle is not finite on some paths"
    elif not np.isfinite(here.driver).all() or np.abs(here.driver).max() * step.h > 1e3 * scheme.model.scale:
        cause = "problem.driver is not finite or explodes there: check its domain and growth, or raise grid.steps"
    elif scheme.kernels.plan.optimizer == "adam":
        cause = "train.learning_rate is too high, or the solution blows up"
    else:
        cause = "the solution blows up, or a coefficient is not finite where the next step lands"
    return SolveError(
        f"The loss is not finite at time step {index} of {steps} (t = {step.t:.4g}). Likely cause: {cause}."
    )


def _guided(scheme: Scheme, guide: Level, labels: tuple[int, ...], t: float, h: float, lanes: Lanes) -> Lanes:
    """A step in which every second lane goes where a rough solution's driver steers it, since y0 depends on u there."""
    kernels, layer = scheme.kernels, scheme.batch.everywhere(guide.layers[np.abs(guide.times[:-1] - t).argmin()])

    def of_lane(lane: int, x: Array) -> Array:
        key = key_for(*labels, lane)
        if lane % 2 == 0:
            return kernels.simulation.tilted(key, t, h, x, kernels.simulation.no_tilt)[0]
        x, weights = kernels.advance_adjoint(
            key, layer, t, h, x, kernels.local(key_for(*labels, lane, 0), layer, t, 0.0, x)
        )
        if not scheme.model.equation.reads_b or scheme.follows_paths:
            return x
        # Systematic resampling turns the weights of the jumps into frequencies.
        mass = np.cumsum(np.nan_to_num(np.abs(weights), nan=1).clip(1e-3, 10), dtype=float)
        picks = np.searchsorted(mass, (np.arange(len(mass)) + key[0] / 2**32) * mass[-1] / len(mass))
        return scheme.batch.rows(np.asarray(x)[picks])

    return scheme.batch.each(of_lane, lanes)


def train_level(
    scheme: Scheme,
    pilot: Pilot,
    times: np.ndarray,
    labels: tuple[int, ...],
    journal: Journal,
    guide: Level | None = None,
) -> Level:
    plan, simulation, steps = scheme.kernels.plan, scheme.kernels.simulation, len(times) - 1
    dtype = jax.dtypes.canonicalize_dtype(float)
    state = jax.tree.map(lambda a: a.astype(dtype), scheme.initial(np.random.default_rng(key_for(*labels, WEIGHTS))))
    layers, records = [state["layer"]], []
    start = simulation.start((*labels, START), pilot.scatter, scheme.scatters)
    scheme.compile_ahead(scheme.batch.everywhere(state), start)
    advance = journal.timed("simulation")(partial(_guided, scheme, guide) if guide else simulation.advance)
    for i, x in backwards((*labels, PATHS), times, start, advance):
        is_last = i == steps - 1
        iterations = plan.first_iterations if is_last else plan.iterations
        if plan.optimizer == "lm" and not is_last:  # a kink in the terminal smooths out fastest in the first steps
            iterations = max(iterations, plan.first_iterations // (2 * (steps - i)) if iterations else 0)
        step = Step((*labels, STEPS, i), float(times[i]), float(times[i + 1] - times[i]), x, is_last, iterations)
        result = journal.once(step.labels, partial(_train_step, scheme, state, step))
        if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(result)):
            raise _breakdown(scheme, state, step, i, steps)
        state = result["state"]
        layers.append(state["layer"])
        records.append(result["record"])
        journal.progress(f"training, {steps} steps", steps - i, steps)
    return Level(times, layers[::-1], records[::-1])
