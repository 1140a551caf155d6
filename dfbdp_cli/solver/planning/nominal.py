"""Constant controls for trial paths, near those that the solution will choose."""

from functools import partial

import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar
from ...tracing.kernels import Use, compiled, each_row
from ..forward.simulation import Simulation
from ..grid import Grid
from ..steering.hamiltonian import Hamiltonian
from ..steering.policy import best_controls
from .trial import trial_paths

SAMPLE = 64  # states; only a median is wanted


def _greedy(equation: Equation, t: Scalar, x: Point) -> Array:
    return best_controls(equation, Hamiltonian(equation, equation.terminal, t, x), None)[0]


def with_nominal_controls(simulation: Simulation, grid: Grid) -> Simulation:
    """The best for the terminal value. Between bounds it is only half way there, since an end may stop all movement."""
    equation = simulation.stepper.equation
    if not (controls := equation.controls):
        return simulation
    trial = trial_paths(simulation, grid)
    every = slice(None, None, len(trial.times) // SAMPLE)
    greedy = compiled(each_row(partial(_greedy, equation)), Use.ONCE)(trial.times[every], trial.states[every])
    usual = np.median(np.nan_to_num(np.asarray(greedy, float)), axis=0)
    usual = np.where(np.isfinite(controls.high) & np.isfinite(controls.low), (usual + controls.middle) / 2, usual)
    return Simulation(simulation.stepper.but(equation=equation.given(controls.by_name(usual))), simulation.batch)
