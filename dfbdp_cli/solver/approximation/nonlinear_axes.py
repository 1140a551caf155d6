"""The axes along which a drift is nonlinear, each alone, or which end at walls. u gets a profile on each."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import HostPoint, HostStates, Point
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dynamics import Dynamics
from .profiles import Profiles
from .views import Frame

SAMPLE = 8  # states, of which a few may lie where the drift is straight
BEYOND = np.linspace(0, 4, 129)  # of the visited range: how far past its ends a further well is looked for
MOST_CROSSTALK = 0.1  # between the axes, over what each does to itself; with more, curves miss much of u
PAST_A_WALL = 0.1  # of the visited range; at its very end a profile is flat
DEGREES = (8, 20)  # fewer add little to a square, and the most resolve a step that takes a tenth of the range
USUAL_WEIGHTS, MOST_WEIGHTS = 256, 512  # of all the profiles; a fit's cost grows with the square of their number


def _jacobian(dynamics: Dynamics, x: Point) -> Array:
    return jax.jacfwd(partial(dynamics.drift, dynamics.equation.horizon / 2))(x) * dynamics.unit(x)[None]


def _drift_beside(dynamics: Dynamics, x: Point, change: Point) -> Array:
    """Not a number where the equation is undefined."""
    equation, t, x = dynamics.equation, dynamics.equation.horizon / 2, dynamics.moved(x, change)
    others = equation.sigma.variances(t, x).sum() + equation.driver(t, x, equation.terminal(x), jnp.zeros_like(x), 0.0)
    return jnp.where(jnp.isfinite(others + equation.terminal(x)), dynamics.drift(t, x), jnp.nan)


def _are_diagonal(matrices: np.ndarray) -> bool:
    beside = matrices * (1 - np.eye(matrices.shape[-1]))
    return bool(np.linalg.norm(beside) < MOST_CROSSTALK * np.linalg.norm(matrices - beside))


def common_axes(changes: np.ndarray) -> np.ndarray | None:
    """The rows of A, if each of these matrices is A⁻¹ D A with a diagonal D of its own."""
    mixture = np.tensordot(np.random.default_rng(0).normal(size=len(changes)), changes, 1)
    vectors = np.linalg.eig(mixture).eigenvectors.real
    if np.linalg.matrix_rank(vectors) < len(vectors):
        return None
    axes = np.linalg.inv(vectors)
    return axes if _are_diagonal(axes @ changes @ vectors) else None


def past_barriers(places: np.ndarray, pulls: np.ndarray, wall: float) -> float:
    """Of places that lead away from the paths: the first or, if the drift's pull back slackens, one beyond that.

    u is steep on a barrier, and a driver would feed on the slope where a profile ended there.
    """
    (slack,) = np.nonzero(pulls < pulls[0])
    (firm,) = np.nonzero((pulls >= wall) & np.logical_and.accumulate(np.isfinite(pulls)))
    beyond = firm[firm > slack[0]] if len(slack) else []
    return float(places[beyond[0] if len(beyond) else 0])


def _span(dynamics: Dynamics, frame: Frame, states: HostStates, axes: np.ndarray) -> np.ndarray:
    """The axes are independent, so all are searched at once."""
    visited = (dynamics.host_coordinates(states) - frame.centre) @ axes.T
    ends, sides = np.stack([visited.min(axis=0), visited.max(axis=0)]), np.array([[-1], [1]])
    places = ends + BEYOND[:, None, None] * sides * np.ptp(ends, axis=0)
    changes = places.reshape(-1, len(axes)) @ np.linalg.inv(axes).T
    kernel = compiled(each_row(partial(_drift_beside, dynamics), (None, 0)), Use.ONCE)
    drifts = np.asarray(kernel(dynamics.host_states(frame.centre), changes), float) @ axes.T
    pulls = -sides * drifts.reshape(places.shape)
    walls = pulls[0].max(axis=0)
    return np.array([list(map(past_barriers, places[:, side].T, pulls[:, side].T, walls)) for side in (0, 1)])


def _profiles(d: int, alike: bool) -> Profiles:
    return Profiles(d, int(np.clip(USUAL_WEIGHTS // (1 if alike else d), *DEGREES)), alike)


def with_wall_profiles(frame: Frame, dynamics: Dynamics, states: HostStates, alike: bool) -> Frame:
    """A reflecting wall across an axis bends u along that axis."""
    walls, profiles = dynamics.equation.reflection, _profiles(states.shape[1], alike)
    if not walls or walls.axes is None or profiles.size > MOST_WEIGHTS:
        return frame
    visited = dynamics.host_coordinates(states) - frame.centre
    ends = np.stack([visited.min(axis=0), visited.max(axis=0)])
    return frame._replace(profiles=profiles, span=ends + PAST_A_WALL * np.array([[-1], [1]]) * np.ptp(ends, axis=0))


def with_profiles(frame: Frame, dynamics: Dynamics, states: HostStates, scale: HostPoint, alike: bool) -> Frame:
    """The drift's linear part, such as a chain's pull, cancels from the changes in its Jacobian."""
    d = len(scale)
    if (profiles := _profiles(d, alike)).size > MOST_WEIGHTS:
        return frame
    kernel = compiled(each_row(partial(_jacobian, dynamics)), Use.ONCE)
    jacobians = np.asarray(kernel(states[-SAMPLE:]), float)
    changes = np.diff(np.nan_to_num(jacobians, posinf=0, neginf=0), axis=0) * scale[None] / scale[:, None]
    if _are_diagonal(changes):
        return frame._replace(profiles=profiles, span=_span(dynamics, frame, states, np.eye(d)))
    if alike or (axes := common_axes(changes)) is None:
        return frame
    return frame._replace(profiles=profiles, axes=axes / scale, span=_span(dynamics, frame, states, axes / scale))
