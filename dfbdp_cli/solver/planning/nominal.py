"""The controls that are best for the terminal value: constant ones for trial paths, and how they depend on the step."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..control.hamiltonian import Hamiltonian
from ..control.policy import best_controls
from ..forward.simulation import Simulation
from ..grid import Grid
from ..numerics import TINY, finite_or_zero
from .trial import trial_paths

SAMPLE = 64  # states; only a median is wanted
SPANS = 4.0 ** -np.arange(6)  # of a step, down to where times count as one
LASTING_SHARE = 0.1  # of the way to the middle of the bounds, for a control that is held for many lifetimes
OVERSHOOT = 0.2  # the relative change in a control from holding it, above which its instant's best would oscillate


class Nominal(NamedTuple):
    simulation: Simulation
    closing: list[float]  # times that grade the grid towards the horizon, if a held control must look ahead


def _greedy(equation: Equation, h: Scalar, spans: Vector, t: Scalar, x: Point) -> Array:
    """For each time that they may be held."""

    def u(x: Point) -> Scalar:
        y = equation.terminal(x)
        return y + h * finite_or_zero(equation.driver(equation.horizon - h / 2, x, y, jnp.zeros_like(x), 0.0))

    return jax.vmap(lambda span: best_controls(equation, Hamiltonian(equation, u, t, x, ahead=(u, span)), None)[0])(
        spans
    )


def _differ(first: np.ndarray, second: np.ndarray) -> bool:
    size = np.linalg.norm(first, axis=1) + TINY
    return bool(np.median(np.linalg.norm(first - second, axis=1) / size) > OVERSHOOT)


def with_nominal_controls(simulation: Simulation, grid: Grid) -> Nominal:
    """Between bounds they are only half way to the best, since an end may stop all movement."""
    equation, h = simulation.stepper.equation, grid.longest_step
    if not (controls := equation.controls):
        return Nominal(simulation, [])
    trial, spans = trial_paths(simulation, grid), h * SPANS
    every = slice(None, None, len(trial.times) // SAMPLE)
    greedy = compiled(each_row(partial(_greedy, equation), (None, None, 0, 0)), Use.ONCE)
    found = greedy(h, np.append(equation.horizon, spans), trial.times[every], trial.states[every])
    lasting, *held = np.nan_to_num(np.asarray(found, float)).swapaxes(0, 1)
    closing = [equation.horizon - span for span, own in zip(spans, held, strict=True) if _differ(own, held[-1])]
    usual = np.median(lasting if closing and not equation.stationary else held[-1], axis=0)
    between = usual + (controls.middle - usual) * (LASTING_SHARE if equation.stationary else 0.5)
    usual = np.where(np.isfinite(controls.high) & np.isfinite(controls.low), between, usual)
    stepper = simulation.stepper.but(equation=equation.given(controls.by_name(usual)))
    return Nominal(Simulation(stepper, simulation.batch), closing)
