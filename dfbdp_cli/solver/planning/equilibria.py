"""Rest points of the driver that enclose the terminal values. By the comparison principle, u stays between them."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import HostRows, HostStates, Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..step.constraint import Constraint

SAMPLE = 256  # states at which a rest point must hold
# Each narrowing but the first shrinks the bracket LEVELS times, which ends at the rounding of float32.
LEVELS, NARROWINGS = 64, 5
OCTAVES = 24  # of the distance from the terminal values, on each side of u's scale
SLACK = 1e-5  # of the driver's size between the terminal values and a rest point: what rounding leaves of a zero

Drivers = Callable[[np.ndarray], np.ndarray]  # from levels of y to [states, levels]


def _at_levels(equation: Equation, levels: Vector, t: Scalar, x: Point) -> Array:
    return jax.vmap(lambda y: equation.driver(t, x, y, jnp.zeros_like(x), 0.0))(levels)


def _barrier(drivers: Drivers, start: float, outward: float) -> float:
    """The nearest zero beyond `start` that the driver nowhere pushes u across, or else infinity."""
    levels = start + outward * np.append(0, np.logspace(-OCTAVES, OCTAVES, LEVELS - 1, base=2))
    size = 0.0
    for _ in range(NARROWINGS):
        found = drivers(levels)
        if not (crossed := found[0] * np.sign(found[0, 0]) <= 0).any():
            return outward * np.inf
        k = int(crossed.argmax())
        size = max(size, np.abs(found[:, : k + 1]).max())
        levels = np.linspace(levels[max(k - 1, 0)], levels[k], LEVELS)
    holds = np.sign(outward) * drivers(levels)[:, -1] <= SLACK * size
    return float(levels[-1]) if holds.all() else outward * np.inf


def enclosure(
    constraint: Constraint, times: HostRows, states: HostStates, terminal: HostRows, scale: float
) -> np.ndarray | None:
    """[low, high]. It only confines the networks, so the check still measures the error if it is wrong."""
    # A terminal that looks constant has its shape where the trial paths did not go.
    if constraint.acts or constraint.equation.has_feedback or not np.ptp(terminal):
        return None
    every = slice(None, None, len(times) // SAMPLE)
    kernel = compiled(each_row(partial(_at_levels, constraint.equation), (None, 0, 0)), Use.ONCE)

    def drivers(levels: np.ndarray) -> np.ndarray:
        return np.asarray(kernel(levels, times[every], states[every]), float)

    bounds = np.array([_barrier(drivers, terminal.min(), -scale), _barrier(drivers, terminal.max(), scale)])
    return bounds if np.isfinite(bounds).any() else None
