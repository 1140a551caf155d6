"""Trial paths, and what to blame when they leave the states that the stepper can hold."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.errors import InputError
from ...equation.shapes import HostPoint
from ..forward.simulation import Simulation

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


def trial_paths(simulation: Simulation, steps: int) -> Trial:
    stepper, equation, paths = simulation.stepper, simulation.stepper.equation, simulation.batch.paths
    rng, h = np.random.default_rng(0), equation.horizon / steps
    after = equation.x0 + equation.spread * rng.uniform(-1, 1, (paths, equation.d))
    x = simulation.batch.split(after)
    visit = np.sort(np.where(np.arange(SAMPLE) % 2, steps, rng.integers(0, steps, SAMPLE)))
    owner = rng.permutation(max(paths, SAMPLE))[:SAMPLE] % paths
    sample = np.empty((SAMPLE, equation.d))
    for step in range(steps):
        before = after
        sample[visit == step] = before[owner[visit == step]]
        x = simulation.advance((step,), step * h, h, x)
        after = np.concatenate(x)
        broken = ~(np.isfinite(after) & ((after > 0) | ~stepper.logarithmic)).all(axis=1)
        if broken.any():
            raise _blame(simulation, (step + 0.5) * h, before[broken.argmax()])
    sample[visit == steps] = after[owner[visit == steps]]
    return Trial(visit * h, sample, after)
