"""Stored flags and counts, such as that of a knock-in. u is constant beside their values, and has no derivative."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import HostRows, HostStates, Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.program import Program
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from ..planning.discrete import OFF_CENTRE
from .discontinuities import coefficients

MOST_VALUES = 64  # among the trial paths' thousands of states
NUDGES = np.array([[1 / 8, 1 / 4], [-1 / 8, -1 / 4]])  # of the gap between values, on each side


def _evaluated(program: Program, takes_time: bool, t: Scalar, x: Point) -> Array:
    given = [t, x] if takes_time else [x]
    others = [jnp.full(program.shapes[number], OFF_CENTRE) for number in range(len(given), program.arity)]
    return program.values([program.result], *given, *others)[0]


def _values(name: str, program: Program, times: HostRows, states: HostStates) -> np.ndarray:
    return np.asarray(compiled(each_row(partial(_evaluated, program, name != "terminal")), Use.ONCE)(times, states))


def _is_flag(stepper: Stepper, times: HostRows, states: HostStates, j: int) -> bool:
    values, axis = np.unique(states[:, j]), np.arange(states.shape[1]) == j
    if not 1 < len(values) <= MOST_VALUES:
        return False
    for name, program in coefficients(stepper.equation):
        for side in NUDGES * np.diff(values).min():
            near, far = (_values(name, program, times, states + nudge * axis) for nudge in side)
            if name.endswith(".state"):  # which carries the flag itself along
                near, far = near[:, ~axis], far[:, ~axis]
            if not np.array_equal(near, far, equal_nan=True):
                return False
    return True


def smooth_coordinates(stepper: Stepper, times: HostRows, states: HostStates) -> np.ndarray:
    """Those in which u has a derivative, judged at these trial states.

    Unless it is a flag, one that events move has a derivative, however few its values.
    """
    smooth = stepper.is_smooth
    if not any(event.moves for event in stepper.equation.events):
        return smooth
    shuffled = np.random.default_rng(0).permuted(states, axis=0)  # the events have already acted on the states
    for name, program in coefficients(stepper.equation):
        if name.endswith(".state"):
            smooth |= (_values(name, program, times, shuffled) != shuffled).any(axis=0)
    return smooth & [not _is_flag(stepper, times, states, j) for j in range(len(smooth))]
