"""Where a coordinate's diffusion vanishes, found by looking along each axis from x0."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar
from ...tracing.kernels import compiled, each_row
from ...tracing.precision import working_dtype
from ..approximation.structure import SUM_ROUNDING
from ..forward.edges import Edges
from ..forward.stepper import Stepper

DISTANCES = 2.0 ** np.arange(-6, 11)  # in units of |x0|; an edge that is further away is out of the paths' reach
BISECTIONS = 56  # down to neighbouring numbers in float64
OFF_THE_EDGE = 0.01  # how far a coordinate that starts with no diffusion is moved, to find its side
NEAR, NEARER = 1e-2, 1e-3  # of the way from the edge back to the start: where the power is measured
# The diffusion vanishes as this power of the distance. At 0 it is switched off, and at 1 the edge is never reached.
EDGE_POWERS = (0.02, 0.98)
LEAST_REVERSION = 1e-6  # over the horizon; the step divides by the rate
COORDINATES_AT_ONCE = 64


def _decoupling(stepper: Stepper, x: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    if len(coordinates) in (1, len(x)):  # nothing to decouple, or no other coordinate to follow
        return np.eye(len(coordinates))
    equation = stepper.equation
    loads = compiled(each_row(partial(equation.sigma.transposed, equation.horizon / 2, x)))
    rows = np.asarray(loads(np.eye(len(x))[coordinates]), float)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return np.linalg.pinv(rows @ rows.T, rtol=SUM_ROUNDING)


def _along_axes(equation: Equation, start: Point, values: Array) -> tuple[Array, Array]:
    def at(j: Array, value: Scalar) -> tuple[Scalar, Scalar]:
        t, x = equation.horizon / 2, start.at[j].set(value)
        return equation.sigma.variances(t, x)[j], (equation.drift(t, x) - equation.sources.compensator(t, x))[j]

    def on_both_sides(pair: tuple[Array, Array]) -> tuple[Array, Array]:
        return jax.vmap(at, (None, 0))(*pair)

    return jax.lax.map(on_both_sides, (jnp.arange(equation.d), values.T), batch_size=COORDINATES_AT_ONCE)


def find_edges(stepper: Stepper, visited: np.ndarray | None) -> tuple[Edges | None, bool]:
    """The edges that paths reach but do not cross, and whether the diffusion is off at some visited states."""
    equation, d = stepper.equation, stepper.equation.d
    kernel, start = compiled(partial(_along_axes, equation)), equation.x0

    def along(values: np.ndarray) -> np.ndarray:
        """Each coordinate's variance and drift when it alone takes its value, for a value on each side of the start."""
        return np.asarray(kernel(start, np.broadcast_to(values, (2, d))), float).swapaxes(1, 2)

    start = np.where(along(start)[0, 0] > 0, start, start + OFF_THE_EDGE * np.where(start == 0, 1, np.abs(start)))
    sides, scale = np.array([[-1.0], [1.0]]), np.where(start == 0, 1, np.abs(start))
    good, bad = np.tile(start, (2, 1)), np.full((2, d), np.nan)
    for distance in DISTANCES:  # one of these is zero itself, where sqrt(abs(x)) vanishes
        values = start + sides * distance * scale
        searching, diffuses = np.isnan(bad), along(values)[0] > 0
        good, bad = np.where(searching & diffuses, values, good), np.where(searching & ~diffuses, values, bad)
    found = ~np.isnan(bad) & (along(start)[0] > 0)
    if not found.any():
        return None, False
    bad = np.where(found, bad, good)
    for _ in range(BISECTIONS):
        middle = ((good + bad) / 2).astype(working_dtype()).astype(float)
        diffuses = along(middle)[0] > 0
        good, bad = np.where(diffuses, middle, good), np.where(diffuses, bad, middle)
    at_zero = (np.abs(good) < np.finfo(np.float32).eps * scale) & np.isfinite(along(np.zeros(d))[0])
    edge = np.where(at_zero, 0, good)
    (near, _), (nearer, _), (_, drift), (_, usual_drift) = (
        along(edge + s * (start - edge)) for s in (NEAR, NEARER, 0, 1)
    )
    with np.errstate(all="ignore"):
        power = np.log(near / nearer) / np.log(NEAR / NEARER) / 2
        reversion = np.nan_to_num((drift - usual_drift) / (start - edge))
    reached = visited is not None and ((sides * (visited[:, None] - edge)).max(axis=0) > 0)
    frozen = bool((found & (np.abs(power) < EDGE_POWERS[0]) & reached).any())
    inward = -sides * drift >= -np.finfo(np.float32).eps * np.abs(usual_drift)
    found &= (EDGE_POWERS[0] < power) & (power < EDGE_POWERS[1]) & inward
    if not len(own := np.flatnonzero(found.any(axis=0))):
        return None, frozen
    low, high = np.where(found, edge, sides * np.inf)[:, own]
    rate, least = np.where(found[0], reversion[0], reversion[1])[own], LEAST_REVERSION / equation.horizon
    return Edges(own, low, high, np.where(np.abs(rate) < least, least, rate), _decoupling(stepper, start, own)), frozen
