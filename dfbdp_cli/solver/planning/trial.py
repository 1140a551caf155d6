"""Trial paths, and what to blame when they leave the states that the stepper can hold."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.errors import InputError
from ...equation.shapes import HostPoint
from ..forward.dates import Moment, each_moment
from ..forward.simulation import Simulation
from ..grid import Grid
from ..runtime.batch import Lanes

SAMPLE = 2048  # gives the scales to a few per cent
OVERFLOWING = 1e15  # its square is near the end of float32, so no coefficient is to blame


class Trial(NamedTuple):
    times: np.ndarray  # a sample of (t, x), half of it at the horizon
    states: np.ndarray
    ends: np.ndarray  # of every path


def describe(t: float, x: HostPoint) -> str:
    return f"t = {t:.4g}, x = {np.array2string(x, precision=4, threshold=6, edgeitems=2, separator=', ')}"


def _blame(simulation: Simulation, t: float, x: HostPoint) -> InputError:
    """Why a step from (t, x) left the states that the stepper can hold."""
    equation, where = simulation.stepper.equation, describe(t, x)
    state = jnp.asarray(x)
    if np.abs(x).max() < OVERFLOWING:
        parts = {"drift": equation.drift(t, state), "diffusion": equation.sigma.coefficient(t, state)}
        if equation.measure:
            parts["jump"] = jax.vmap(lambda e: equation.jump(t, state, e))(equation.measure.working_rule[0])
        for name, value in parts.items():
            if not np.isfinite(value).all():
                return InputError(
                    f"problem.{name}: not finite at {where}, which the paths reach. Guard it, as in "
                    "sqrt(maximum(x, 0)), or use grid.stepper=log for a positive state."
                )
        if "jump" in parts and (x + np.asarray(parts["jump"]) <= 0)[:, simulation.stepper.logarithmic].any():
            return InputError(
                f"problem.jump: takes the state from {where} to zero or below, but grid.stepper=log needs it "
                "positive. Use a jump such as x * (exp(e) - 1), or grid.stepper=euler."
            )
    return InputError(
        f"problem.drift: the paths overflow after {where}. Check the drift, the diffusion and the jump; "
        "if they are right, raise grid.steps or use dtype=float64."
    )


def _first_broken(simulation: Simulation, after: np.ndarray) -> int | None:
    """The first path whose state the stepper cannot hold."""
    broken = ~(np.isfinite(after) & ((after > 0) | ~simulation.stepper.logarithmic)).all(axis=1)
    return int(broken.argmax()) if broken.any() else None


def _landed(simulation: Simulation, moment: Moment, x: Lanes) -> Lanes:
    landed, stepper = [simulation.land(moment, lane) for lane in x], simulation.stepper
    if landed[0] is x[0] or (path := _first_broken(simulation, np.concatenate(landed))) is None:
        return landed
    before, after = np.concatenate(x)[path], np.concatenate(landed)[path]
    if np.isfinite(after).all() and not stepper.equation.inside(moment.t, after):
        return landed
    keys = [f"problem.{e.key}.state" for k, e in enumerate(stepper.equation.events) if e.state and moment.due[k]]
    fault = "zero or below, but grid.stepper=log needs it positive" if np.isfinite(after).all() else "no finite value"
    raise InputError(
        f"{' or '.join(keys)}: takes the state from {describe(moment.t, before)} to {fault}. Guard it, as in "
        "maximum(x - 2, x / 2), or use grid.stepper=euler for that coordinate."
    )


def trial_paths(simulation: Simulation, grid: Grid) -> Trial:
    equation, paths, steps = simulation.stepper.equation, simulation.batch.paths, grid.steps
    rng, moments = np.random.default_rng(0), each_moment(equation, grid.times)
    x = simulation.batch.split(equation.x0 + equation.spread * rng.uniform(-1, 1, (paths, equation.d)))
    visit = np.sort(np.where(np.arange(SAMPLE) % 2, steps, rng.integers(0, steps, SAMPLE)))
    owner = rng.permutation(max(paths, SAMPLE))[:SAMPLE] % paths
    sample = np.empty((SAMPLE, equation.d))
    for step in range(steps):
        before, (t, h) = np.concatenate(x := _landed(simulation, moments[step], x)), grid.span(step)
        sample[visit == step] = before[owner[visit == step]]
        x = simulation.advance((step,), t, h, x)
        after = np.concatenate(x)
        if (path := _first_broken(simulation, np.where((after == before).all(axis=1)[:, None], 1, after))) is not None:
            raise _blame(simulation, t + h / 2, before[path])
    ends = np.concatenate(_landed(simulation, moments[-1], x))
    sample[visit == steps] = ends[owner[visit == steps]]
    return Trial(grid.times[visit], sample, ends)
