"""The few directions of the state along which the solution varies (its active subspace)."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import HostPoint, HostRows, HostStates, Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from ..numerics import TINY, finite_or_zero
from .candidates import telling_places
from .features import Sources
from .summaries import RESULT

ALL_UP_TO = 12  # directions that the network can take without a slow fit
MOST_DIRECTIONS = 8  # when there are more than that, and only the leading ones are kept
STANDING_OUT = 3  # times the energy of a direction just past those, which stands for the sampling noise
SAMPLE = 384  # states; many times the directions that can be kept
RANK_TOLERANCE = 1e-3  # of the largest singular value; float32 gradients leave noise below it
COUPLING_DEPTH = 2  # how often a sensitivity is passed on through the dynamics: position, velocity, force
LEAST_COUPLING = 1e-4  # over the whole horizon; anything weaker is rounding
OFF_THE_TERMINAL = 0.1  # of u's scale, so that a driver is not probed exactly on a kink in y
CENTRAL_MARKS = (0.02, 0.98)  # quantiles; a far mark would dominate the gradients


def _blocks_at(
    stepper: Stepper, sources: Sources, y_scale: Scalar, t: Scalar, x: Point, u: Vector, w: Point
) -> list[Array]:
    """Gradients, in the stepped coordinates, of everything through which x reaches u."""
    equation = stepper.equation
    places = {name: telling_places(source, equation.d) for name, source in sources.items()}
    kinks, reductions = ([(name, place) for name, own in places.items() for place in own[kind]] for kind in (0, 1))
    marks = equation.sources.marks(u)
    y = equation.terminal(x) + OFF_THE_TERMINAL * y_scale

    def data(x: Point) -> Vector:
        def inside(source: str, place: int) -> Array:
            return sources[source].insides([place], t, x)[0][0]

        values = [equation.terminal(x), equation.driver(t, x, y, y_scale * w, y_scale)]
        values += [inside(*recipe) for recipe in kinks]
        values += [inside(name, RESULT) for name in sources if name not in ("terminal", "driver")]
        values += [equation.sources.integrands(t, x, marks, y_scale)] if equation.reads_b else []
        return jnp.stack([*values, *(inside(*recipe) for recipe in reductions)])

    def carried(x: Point, v: Point) -> Vector:
        unit = stepper.unit(x)
        exposure = equation.sigma.transposed(t, x, v / unit)
        jump = v @ (equation.sources.sketch(t, x, marks) / unit) / equation.horizon**0.5
        moves = [choice.state(event.typical_date, x) - x for event, choice in equation.choices if choice.state]
        moves = [v @ (move / unit) / equation.horizon for move in moves]
        return jnp.stack([v @ stepper.drift(t, x), exposure @ exposure, jump, *moves])

    rows = finite_or_zero(jax.jacrev(data)(x)) * stepper.unit(x)[None]
    result = list(rows)
    for _ in range(COUPLING_DEPTH):
        v = (rows / (jnp.linalg.norm(rows, axis=1, keepdims=True) + TINY)).sum(axis=0)
        rows = finite_or_zero(jax.jacrev(carried)(x, v)) * stepper.unit(x)[None]
        rows = jnp.where(jnp.linalg.norm(rows, axis=1, keepdims=True) * equation.horizon > LEAST_COUPLING, rows, 0)
        result += list(rows)
    return result


def _gradient_blocks(
    stepper: Stepper, sources: Sources, times: HostRows, states: HostStates, y_scale: float
) -> list[np.ndarray]:
    equation, rng = stepper.equation, np.random.default_rng(0)
    nodes = rng.uniform(*CENTRAL_MARKS, (len(times), equation.sources.uniforms))
    probes = rng.normal(size=states.shape) / np.sqrt(equation.d)
    return jax.device_get(
        compiled(each_row(partial(_blocks_at, stepper, sources, y_scale)), Use.ONCE)(times, states, nodes, probes)
    )


def active_directions(
    stepper: Stepper, sources: Sources, times: HostRows, states: HostStates, scale: HostPoint, y_scale: float
) -> tuple[np.ndarray, int]:
    """Orthonormal directions in the standardised coordinates, and the rank of the gradients they come from."""
    d = len(scale)
    chosen = np.random.default_rng(0).choice(len(times), SAMPLE, replace=False)
    blocks = [block * scale for block in _gradient_blocks(stepper, sources, times[chosen], states[chosen], y_scale)]
    blocks = [block / np.linalg.norm(block) for block in blocks if block.any()]
    if not blocks:
        return np.full((1, d), d**-0.5), 1
    # A random sum of the blocks spans what they span, in a matrix with few rows.
    signs = np.random.default_rng(1).normal(size=(len(blocks), SAMPLE, 1))
    _, singular, vectors = np.linalg.svd((signs * blocks).sum(axis=0), full_matrices=False)
    rank = int((singular > RANK_TOLERANCE * singular[0]).sum())
    if rank == d <= ALL_UP_TO:
        return np.eye(d), rank
    if rank <= ALL_UP_TO:
        return vectors[:rank], rank
    energy = singular[:rank] ** 2
    standing_out = energy[:MOST_DIRECTIONS] > STANDING_OUT * energy[min(MOST_DIRECTIONS + 2, rank - 1)]
    leading = vectors[: standing_out.sum()]
    return (leading if len(leading) else np.full((1, d), d**-0.5)), rank
