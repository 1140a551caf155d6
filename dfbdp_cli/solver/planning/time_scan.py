"""What the coefficients do in t: a fine scan at a few states finds their breaks and their pulses.

The three grids of a solve read a coefficient at few times, and could all miss the same day.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME
from ...equation.jax_internals import compiled
from ...equation.shapes import Point, Scalar, Vector
from ..approximation.directions import CENTRAL_MARKS
from ..forward.stepper import Stepper
from ..grid import Anchor, Anchors
from ..step.rule import Rule
from .knots import Curves, place_knots

CELLS = 25200  # anything T / 20,000 wide holds a point, and so does a single date such as T / 12 or T / 252
ZOOM, ZOOMS = 32, 4  # a break is then placed to 1e-10 of the horizon, so that even the narrowest pulse keeps its mass
STATES = 8  # spread over the payoff's range, since a coefficient may vanish on a part of it
FEWEST_STATES, MOST_NUMBERS = 3, 2**25  # in a high dimension, fewer states keep the scan quick
CHUNK_NUMBERS = 2**14
# In natural units, a smaller break costs under 2e-5 on a default grid, wherever it falls.
LEAST_BREAK = 1e-3
MOST_CELLS, MOST_BREAKS = 4096, 800  # two years of daily changes; what is left over joins the bound
NUDGE = 0.02  # of a coordinate's scale. A break that moves with the state is an edge in space, and no date.


class Scales(NamedTuple):
    x: np.ndarray  # of the stepped coordinates
    y_offset: float
    y: float


class Scan(NamedTuple):
    anchors: Anchors
    unresolved: float  # in units of u's scale


def _readers(
    stepper: Stepper, rule: Rule, scales: Scales
) -> tuple[list[Callable[..., Array]], list[Callable[..., Array]]]:
    """Scalar functions of (t, x, w, u), for a normal vector w and uniform numbers u, of whatever depends on t.

    First come the rates, whose integrals count, and then the levels, whose every value does. Each is scaled so that
    1 over the whole horizon changes u by about its own scale.
    """
    equation, horizon, measure = stepper.equation, stepper.equation.horizon, stepper.equation.measure

    def weights(x: Point, w: Point) -> Point:
        return w / (stepper.unit(x) * scales.x * equation.d**0.5)

    def drift(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon * weights(x, w) @ equation.drift(t, x)

    def diffusion(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        return horizon * jnp.sum(equation.sigma.transposed(t, x, weights(x, w)) ** 2)

    def jump(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        assert measure
        return (horizon * measure.rate) ** 0.5 * weights(x, w) @ equation.jump(t, x, measure.mark(u))

    def integrand(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        assert measure
        return horizon * measure.rate * equation.integrand(t, x, measure.mark(u), w[0] * scales.y / 2) / scales.y

    def driver(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
        y, z = scales.y_offset + scales.y * u[0], scales.y * w / (horizon * equation.d) ** 0.5
        return horizon * equation.driver(t, x, y, z, scales.y * w[-1] / horizon) / scales.y

    def level(name: str, function: Callable[..., Array]) -> Callable[..., Array]:
        if name != "domain":
            return lambda t, x, w, u: function(t, x) / scales.y

        def distance(t: Scalar, x: Point, w: Point, u: Vector) -> Scalar:
            """In units of how much each condition varies over space."""
            corners = jax.vmap(lambda side: function(horizon / 2, stepper.moved(x, side * scales.x * w)))(
                jnp.array([1, -1])
            )
            reach = jnp.abs(corners - function(horizon / 2, x)[None]).max(axis=0) + 1e-6 * jnp.abs(corners[0]) + 1e-30
            return jnp.max(jnp.arctan(-function(t, x) / reach))

        return distance

    rates = {"drift": (drift, equation.drift), "diffusion": (diffusion, equation.sigma.coefficient)}
    rates |= {"driver": (driver, equation.driver)}
    rates |= {"jump": (jump, equation.jump)} if measure else {}
    rates |= {"integrand": (integrand, equation.integrand)} if equation.reads_b else {}
    return (
        [reader for name, (reader, function) in rates.items() if equation.reads(name, function)[0]],
        [level(name, function) for name, function in rule.watched().items() if equation.reads(name, function)[0]],
    )


def _suspicious_cells(values: np.ndarray) -> np.ndarray:
    """Those whose change is unlike a neighbour's, the worst first."""
    unlike = np.abs(np.diff(values, 2, axis=0)).max(axis=1)
    score = np.maximum(np.append(unlike, 0), np.append(0, unlike))
    worst = np.argsort(-score, kind="stable")[:MOST_CELLS]
    return worst[score[worst] > LEAST_BREAK]


def _breaks(read: Callable[..., np.ndarray], starts: np.ndarray, width: float) -> tuple[np.ndarray, float]:
    """The start and the width of a tiny interval around the largest change in each of these cells."""
    for _ in range(ZOOMS):
        width /= ZOOM
        values = read((starts[:, None] + width * np.arange(ZOOM + 1)).ravel()).reshape(len(starts), ZOOM + 1, -1)
        changes = np.diff(values, axis=1)
        changes = np.abs(changes - np.median(changes, axis=1, keepdims=True)).max(axis=2)
        starts = (starts + width * changes.argmax(axis=1))[changes.max(axis=1) > LEAST_BREAK]
        if not len(starts):
            break
    return starts, width


def _centred(breaks: Anchors, horizon: float) -> Anchors:
    """The two ends of a window too short to tell them apart become its middle, so that the grid lands within it."""
    times = np.array([time for time, _ in breaks])
    return [(float(times[np.abs(times - time) <= SAME_TIME * horizon].mean()), kind) for time, kind in breaks]


def scan_in_time(stepper: Stepper, rule: Rule, ranked: np.ndarray, scales: Scales, dates: Anchors) -> Scan:
    """`ranked` holds states of the trial paths, in the order of their payoffs."""
    (rates, levels), equation, rng = _readers(stepper, rule, scales), stepper.equation, np.random.default_rng(2)
    if not rates + levels:
        return Scan([], 0.0)
    horizon, d, count = (
        equation.horizon,
        equation.d,
        int(np.clip(MOST_NUMBERS // (CELLS * equation.d), FEWEST_STATES, STATES)),
    )
    states = ranked[np.linspace(0.01 * len(ranked), 0.99 * len(ranked), count).astype(int)]
    w, u = (
        rng.normal(size=(count, d)),
        rng.uniform(*CENTRAL_MARKS, (count, equation.measure.uniforms if equation.measure else 1)),
    )
    chunk = max(ZOOM, CHUNK_NUMBERS // (count * d))

    def at(t: Scalar, nudge: Scalar) -> Vector:
        x = jax.vmap(stepper.moved)(jnp.asarray(states), nudge * jnp.asarray(scales.x * w[::-1]))
        return jnp.concatenate([jax.vmap(reader, (None, 0, 0, 0))(t, x, w, u) for reader in rates + levels])

    kernel, sizes = compiled(jax.vmap(at, (0, None))), np.ones(1)

    def read(times: np.ndarray, nudge: float = 0.0) -> np.ndarray:
        padded = np.resize(times.clip(0, horizon), (-(-len(times) // chunk), chunk))
        with jax.enable_x64(True):
            values = np.concatenate([kernel(part, nudge) for part in padded])[: len(times)]
        return np.nan_to_num(values, posinf=0, neginf=0) / sizes

    times = np.linspace(0, horizon, CELLS + 1)
    values = read(times)
    sizes = np.maximum(1, np.abs(values).mean(axis=0))
    values, anchors = values / sizes, []
    if len(cells := _suspicious_cells(values)):
        starts, width = _breaks(read, times[cells], horizon / CELLS)
        closer = (times[cells, None] + horizon / CELLS * np.arange(1, ZOOM) / ZOOM).ravel()
        added = np.concatenate([closer, starts, starts + width])
        times, order = np.unique(np.concatenate([times, added]), return_index=True)
        values = np.concatenate([values, read(added)])[order]
        if len(starts):
            jumps, nudged = (read(starts + width, nudge) - read(starts, nudge) for nudge in (0.0, NUDGE))
            heights = np.minimum(np.abs(jumps), np.abs(nudged))
            dated = np.flatnonzero(heights.max(axis=1) > LEAST_BREAK / 2)
            dated = dated[np.argsort(-heights.max(axis=1)[dated], kind="stable")]
            of_rule = heights[:, len(rates) * count :].max(axis=1, initial=0) > LEAST_BREAK / 2
            anchors = [
                (starts[k] + width / 2, Anchor.DATE if of_rule[k] else Anchor.BREAK) for k in dated[:MOST_BREAKS]
            ]
            # Without the jumps that are dealt with, what remains is for the knots.
            steps, dealt_with = np.zeros_like(values), np.setdiff1d(np.arange(len(starts)), dated[MOST_BREAKS:])
            np.add.at(steps, np.searchsorted(times, starts[dealt_with] + width), jumps[dealt_with])
            values -= np.cumsum(steps, axis=0)
    knots, unresolved = place_knots(Curves(times, *np.split(values, [len(rates) * count], axis=1)), dates + anchors)
    return Scan(_centred(anchors, horizon) + [(time, Anchor.KNOT) for time in knots], unresolved)
