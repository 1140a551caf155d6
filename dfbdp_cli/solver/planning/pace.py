"""How fast the state moves, and how soon its paths end. That sets the substeps, as u sets the networks."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.problem import Equation
from ...equation.shapes import HostRows, HostStates, Point, Scalar, States
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.dates import event_times
from ..forward.dynamics import Dynamics
from ..forward.edges import Edges
from ..forward.noise import key_for
from ..forward.simulation import Simulation
from ..forward.substeps import EVEN, Splitting
from ..grid import NESTING, Grid
from ..numerics import TINY, finite_or_zero

SAMPLE = 256  # states; only a quantile is wanted
POWERS, SETTLING = 6, 2  # of the drift's Jacobian. Even numbers of them see a rotation's rate whatever the units
OCTAVES = 17  # down to about 1e-5 of the horizon, just above the times that count as one
# What one substep of the finest grid may span. Each leaves an error of a few 1e-4 after extrapolation.
E_FOLDINGS, LIFETIMES, JUMPS_BY_A_WALL, TURN = 0.5, 0.05, 0.5, 0.06  # the last, in squared radians, leaves about 1e-3
# By an edge the step is of first order, so its error has to start small. Past so many trips, noise matters more.
TRIPS_TO_AN_EDGE, MOST_TRIPS = 0.25, 40
E_FOLDINGS_TO_A_WALL = 0.15  # for y0 alone: the chance of an escape against the drift magnifies errors
MOST_E_FOLDINGS = 1  # however few paths are left: the coarsest grid must still be stable
RUSH_RATIO = 3  # between knots; the four steps between two then span about one e-folding each
SHORT_LIFE = 0.25  # of the horizon: next to no path then reaches it
STAGE = 0.5  # lifetimes
MOST_SUBSTEPS = 256  # of one step; beyond that, a run is no longer quick
GRADING_LIFETIMES = 3  # for an error of second order, a substep should grow as the cube root of the paths' decline


class Pace(NamedTuple):
    drift_rate: float  # e-foldings in unit time
    starting_rate: float  # the same at x0, from which a drift that grows faster than x may rush back
    lifetime: float  # of a path in the domain, as if it ended at a steady rate
    jump_rate: float  # where a jump may end a path
    edge_rate: float  # at which the noise carries a state as far as it usually is from its edge
    turning_rate: float  # of a reflecting wall's normal along a path, in squared radians

    @property
    def substep_rate(self) -> float:
        walls = max(1 / (self.lifetime * LIFETIMES), self.jump_rate / JUMPS_BY_A_WALL, self.turning_rate / TURN)
        return max(self.drift_rate / E_FOLDINGS, self.edge_rate / TRIPS_TO_AN_EDGE, walls)


def _drift_rate(dynamics: Dynamics, t: Scalar, x: Point, direction: Point) -> Scalar:
    """The largest eigenvalue's size, by power iteration."""

    def stretched(direction: Point, _: None) -> tuple[Point, Array]:
        change = jax.jvp(partial(dynamics.drift, t), (x,), (direction * dynamics.unit(x),))[1]
        growth = jnp.abs(change).max() + TINY
        return change / growth, jnp.log(growth)

    return jnp.exp(jax.lax.scan(stretched, direction, length=POWERS)[1][SETTLING:].mean())


def drift_rates(dynamics: Dynamics, times: HostRows, states: HostStates) -> tuple[float, np.ndarray, np.ndarray]:
    """At x0; then at some rows of this sample, and which."""
    equation, rows = dynamics.equation, np.arange(0, len(times), len(times) // SAMPLE)[1:]
    times, states = np.append(equation.instant, times[rows]), np.vstack([equation.x0, states[rows]])
    directions = np.random.default_rng(0).normal(size=states.shape)
    found = compiled(each_row(partial(_drift_rate, dynamics)), Use.ONCE)(times, states, directions)
    rates = np.nan_to_num(np.asarray(found, float), posinf=0)
    return float(rates[0]), rates[1:], rows


def rushing_knots(pace: Pace, horizon: float, instant: float) -> list[float]:
    """Times that grade the grid, where the drift starts far faster than it goes on. Its rate then falls as 1 / t."""
    knots, time = [], horizon / RUSH_RATIO**2
    if pace.starting_rate > RUSH_RATIO**2 * pace.drift_rate:
        while time * pace.starting_rate > 1 and time > RUSH_RATIO * NESTING * instant:
            knots.append(time)
            time /= RUSH_RATIO
    return knots


def edge_rate(edges: Edges, states: HostStates, moves: HostStates, horizon: float) -> float:
    """`moves` are the noise's over unit time. Where every coordinate has an edge, the step's two moments suffice."""
    if len(edges.coordinates) == states.shape[1]:
        return 0.0
    own = states[:, edges.coordinates]
    distance = np.minimum(own - edges.low, edges.high - own).mean(axis=0)
    rates = np.mean(moves[:, edges.coordinates] ** 2, axis=0) / (distance**2 + TINY)
    return min(float(rates.max()), MOST_TRIPS / horizon)


def _turning(equation: Equation, t: Scalar, x: Point, w: Point) -> Scalar:
    """Of the nearest wall's normal, at the nearest point on it."""
    assert (walls := equation.reflection)
    planes = walls.planes(t, x)
    nearest = planes.distances.argmin()
    foot = x - planes.distances[nearest] * planes.normals[nearest]
    turn = jax.jvp(lambda x: walls.planes(t, x).normals[nearest], (foot,), (equation.sigma.apply(t, x, w),))[1]
    return finite_or_zero(turn @ turn)


def turning_rate(equation: Equation, times: HostRows, states: HostStates) -> float:
    if not equation.reflection or equation.reflection.axes is not None:
        return 0.0
    normals = np.random.default_rng(0).normal(size=states.shape)
    return float(np.median(compiled(each_row(partial(_turning, equation)), Use.ONCE)(times, states, normals)))


def _stakes(equation: Equation, x: States) -> Array:
    """What a path gains by reaching the horizon, the spread of what an exit pays, and the rate of pay before that."""
    t = equation.before(equation.horizon)
    settlements = jax.vmap(partial(equation.boundary, t))(x)
    rates = jax.vmap(lambda x, y: equation.driver(t, x, y, jnp.zeros_like(x), 0.0))(x, settlements)
    gains = jax.vmap(equation.terminal)(x) - settlements
    return finite_or_zero(jnp.stack([jnp.abs(gains).mean(), settlements.std(), jnp.abs(rates).mean()]))


def is_short_lived(equation: Equation, lifetime: float) -> bool:
    return lifetime < SHORT_LIFE * equation.horizon


def lifetime(simulation: Simulation, grid: Grid) -> float:
    """From paths on that grid, with a logarithmic clock at its start.

    It is not short if the few paths that reach the horizon make most of u, as for a knock-out beside its barrier.
    """
    equation = simulation.stepper.equation
    if not equation.domain:
        return np.inf
    times = np.union1d(grid.times, grid.times[1] * 2.0 ** -np.arange(OCTAVES))
    times = times[(times == 0) | (times > 2 * equation.instant)]
    x, weights, alive = simulation.batch.rows(np.tile(equation.x0, (simulation.batch.width, 1))), 1.0, [1.0]
    for i, when in enumerate(event_times(equation, times)[:-1]):
        (x,) = simulation.landed((i,), when, [x])
        x, surviving, _ = simulation.untilted(key_for(i), when.t, times[i + 1] - when.t, x)
        weights = weights * np.nan_to_num(np.asarray(surviving, float))
        alive.append(float(np.mean(weights)))
    life = float(np.trapezoid(alive, times) / (1 - alive[-1])) if alive[1] and alive[-1] < 1 else np.inf
    if is_short_lived(equation, life) and not equation.stationary:
        gain, spread, rate = np.asarray(compiled(partial(_stakes, equation), Use.ONCE)(np.asarray(x)))
        if max(alive[-1], 1 / len(x)) * gain > spread + life * rate:
            return SHORT_LIFE * equation.horizon
    return life


def _first_share(grading: float) -> float:
    """The first substep's length, over the mean one's."""
    return -np.expm1(-grading) / grading


def _grading(pace: Pace, h: float) -> float:
    """Of the substeps in a step of that length."""
    room = np.log(MOST_E_FOLDINGS * pace.substep_rate / pace.drift_rate) if pace.drift_rate else np.inf
    return float(max(min(h / (GRADING_LIFETIMES * pace.lifetime), room), EVEN))


def with_substeps(splitting: Splitting, pace: Pace, grid: Grid, effort: float) -> Splitting:
    """As many as the steps need in which the paths are alive."""
    lengths, alive = np.diff(grid.times), np.exp(-grid.times[:-1] / pace.lifetime)
    h = np.average(lengths, weights=alive * np.minimum(lengths, pace.lifetime))
    grading = _grading(pace, lengths[0])
    wanted = h * _first_share(grading) * pace.substep_rate * effort ** (1 / 3)
    return splitting._replace(substeps=int(np.clip(np.ceil(wanted - 0.25), 1, MOST_SUBSTEPS)), grading=grading)


def fewest_steps(pace: Pace, horizon: float) -> float:
    """Whose substeps can follow the drift."""
    return horizon * pace.drift_rate / E_FOLDINGS / MOST_SUBSTEPS


def in_stages(pace: Pace, horizon: float, effort: float) -> tuple[int, int]:
    """For paths that are dropped as they end: the number of stages, and of the substeps in each."""
    stages = int(np.ceil(horizon / (STAGE * pace.lifetime)))
    rate = max(pace.substep_rate, pace.drift_rate / E_FOLDINGS_TO_A_WALL) * effort ** (1 / 3)
    return stages, NESTING * int(np.ceil(horizon / stages * rate / NESTING))
