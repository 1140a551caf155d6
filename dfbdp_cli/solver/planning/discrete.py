"""Coordinates that move only by jumps or choices of a few sizes, such as a regime or an inventory."""

from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import HostStates, Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dynamics import Discrete
from ..forward.simulation import Simulation
from ..grid import Grid
from .trial import trial_paths

ROUNDING = 1e-5  # of a coordinate's range, or of a drift that its compensator cancels
MOST_LONELY = 0.2  # of the paths that moved, those that end on a value of their own; continuous jumps leave all so
FEW_VALUES = 8  # between so few, a network's slope is arbitrary
SOME_TIMES = np.array([0.13, 0.5, 0.87])  # of the horizon
OFF_CENTRE = 0.37  # a control or a feedback may vanish at its nominal value


def _is_still(equation: Equation, t: Scalar, x: Point) -> Array:
    """Between jumps, for each coordinate."""
    if equation.has_feedback:
        feedback = {name: value(x) if callable(value) else value for name, value in equation.nominal.items()}
        equation = equation.given({name: (1 - OFF_CENTRE) * value + OFF_CENTRE**2 for name, value in feedback.items()})
    drift = equation.drift(t, x)
    sketch = equation.sources.sketch(t, x, equation.sources.marks(jnp.full(equation.sources.uniforms, 0.9)))
    allowed = ROUNDING * (jnp.abs(drift) + jnp.abs(sketch) * jnp.sqrt(equation.sources.rate(t, x)))
    return (jnp.abs(drift - equation.sources.compensator(t, x)) <= allowed) & (equation.sigma.variances(t, x) == 0)


def _values(ends: np.ndarray, visited: np.ndarray, start: float) -> np.ndarray | None:
    if not (width := ROUNDING * np.ptp(np.append(ends, start))):
        return None
    counts = np.unique(np.round((ends[np.abs(ends - start) > width] - start) / width / 2), return_counts=True)[1]
    every = np.sort(np.concatenate([ends, visited, [start]]))
    return every[np.append(True, np.diff(every) > width)] if np.sum(counts == 1) <= MOST_LONELY * counts.sum() else None


def with_discrete(simulation: Simulation, grid: Grid) -> Simulation:
    """The same simulation, which keeps such coordinates on their values."""
    stepper, equation = simulation.stepper, simulation.stepper.equation
    if not (equation.sources or equation.has_choices):
        return simulation
    still = compiled(each_row(partial(_is_still, equation)), Use.ONCE)

    def stay(times: np.ndarray, states: HostStates) -> Any:
        return np.asarray(still(times, states)).all(axis=0)

    if not (mask := stay(SOME_TIMES * equation.horizon, np.tile(equation.x0, (len(SOME_TIMES), 1)))).any():
        return simulation

    def holding(mask: np.ndarray, discrete: Discrete | None) -> Simulation:
        narrowed = equation.but(spread=np.where(mask, 0, equation.spread))
        own = stepper.but(equation=narrowed, discrete=discrete, logarithmic=stepper.logarithmic & ~mask)
        return Simulation(own, simulation.batch)

    trial = trial_paths(holding(mask, None), grid)
    candidates = np.flatnonzero(mask & stay(trial.times, trial.states))
    found = {j: _values(trial.ends[:, j], trial.states[:, j], equation.x0[j]) for j in candidates}
    if not (values := {j: own for j, own in found.items() if own is not None}):
        return simulation
    mask = np.isin(np.arange(equation.d), list(values))
    few = np.isin(np.arange(equation.d), [j for j, own in values.items() if len(own) <= FEW_VALUES])
    room = 2 ** int(np.ceil(np.log2(max(map(len, values.values())))))  # few sizes, so that a sweep compiles few
    return holding(mask, Discrete(mask, few, np.array([np.resize(own, room) for own in values.values()], float)))
