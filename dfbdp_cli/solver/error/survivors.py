"""Plain paths that end long before the horizon. Only those still alive are stepped, hedged by the networks' slope."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Key, Point, Rows, Scalar, States, Vector
from ...tracing.kernels import compiled
from ...tracing.xla_options import Use
from ..approximation.model import Model
from ..approximation.network import Weights
from ..forward import noise
from ..forward.jumping import Options
from ..forward.noise import key_for
from ..forward.outcome import Outcome
from ..forward.substeps import EVEN
from ..grid import NESTING
from ..numerics import finite_or_zero, weighted
from ..planning.pace import in_stages
from ..planning.pilot import Pilot
from ..planning.plan import LEG_COST
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..step.constraint import Constraint
from ..training.backward import Level
from .check import Check
from .waves import Estimate, Waves

BLOCK_NUMBERS, BLOCK_ROWS = 2**12, (64, 512)  # of the states that are stepped at once
CHUNKS = 2  # of a wave
BLOCKS = 32  # of a pool, so that the last few paths, which take a block to themselves, cost little


class Pool(NamedTuple):
    x: States
    weight: Rows
    paid: Rows


def _rows(d: int) -> int:
    return int(np.clip(BLOCK_NUMBERS // d, *BLOCK_ROWS))


def _payments(
    model: Model, weights: Weights, end: Weights, key: Key, span: Scalar, stages: Array, substeps: Array, centre: Scalar
) -> Vector:
    """The mean and the mean square of what a path of one pool is paid, less the `centre`. It ends on `end`."""
    assert model.stepper.splitting
    stepper = model.stepper.with_splitting(model.stepper.splitting._replace(substeps=substeps, grading=EVEN))
    equation, rows, h = model.equation, _rows(model.equation.d), span / stages

    def slope_at(x: Point) -> Point:
        return finite_or_zero(model.gradient(partial(model.continuation, weights, 0.0), x))

    def over_stage(carry: tuple[Array, Pool]) -> tuple[Array, Pool]:
        stage, pool = carry
        living_first = jnp.argsort(pool.weight == 0).reshape(BLOCKS, rows)

        def of_block(block: Array, pool: Pool) -> Pool:
            own, places = noise.fold(noise.fold(key, stage), block), living_first[block]
            x, weight, paid = (part[places] for part in pool)
            increments = stepper.increments(own, h, x, None)[:, None]
            calm, free = stepper.walk(own, stage * h, h, x, increments, None, Options(), slope_at=slope_at)
            last: Outcome = jax.tree.map(lambda part: part[:, 0], free or calm)
            moved = last.state, weighted(weight, last.weight), paid + weighted(weight, last.paid - last.hedge)
            return Pool(*(part.at[places].set(new) for part, new in zip(pool, moved, strict=True)))

        return stage + 1, jax.lax.fori_loop(0, -(-jnp.sum(pool.weight != 0) // rows), of_block, pool)

    def goes_on(carry: tuple[Array, Pool]) -> Array:
        return (carry[0] < stages) & carry[1].weight.any()

    start = Pool(jnp.tile(equation.x0, (BLOCKS * rows, 1)), jnp.ones(BLOCKS * rows), jnp.zeros(BLOCKS * rows))
    _, pool = jax.lax.while_loop(goes_on, over_stage, (jnp.int32(0), start))
    bounded = partial(Constraint(equation).bounded, equation.before(equation.horizon))
    paid = (
        pool.paid
        + weighted(pool.weight, jax.vmap(lambda x: bounded(x, model.continuation(end, 0.0, x)))(pool.x))
        - centre
    )
    return jnp.stack([paid.mean(), paid @ paid / len(paid)])


def applies(scheme: Scheme) -> bool:
    """The stages know of no anchor."""
    grid, wanted = scheme.plan.grid, scheme.batch.settings.grid.extrapolate
    is_unbroken = not (grid.kinds[1:-1].any() or scheme.model.equation.events) and grid.steps % NESTING == 0
    return wanted and scheme.plan.is_steady and is_unbroken


class Survivors(Waves):
    def __init__(
        self, check: Check, scheme: Scheme, pilot: Pilot, level: Level, labels: tuple[int, ...], journal: Journal
    ) -> None:
        """`check` is that of the solution's own networks, and `level` gives only its grid."""
        super().__init__(scheme, level, labels, journal, np.zeros(2))
        model, self._start, self._span = scheme.model, check.estimate.start, float(level.grid.times[-1])
        self._weights = check.level.layers[0].u, check.level.layers[-1].u
        self._stages, substeps = in_stages(pilot.pace, self._span, scheme.batch.settings.train.effort)
        self._substeps = round(substeps * check.level.grid.longest_step / level.grid.longest_step)
        self._kernel = compiled(partial(_payments, model), Use.HEAVILY)
        self._pooled = CHUNKS * BLOCKS * _rows(model.equation.d)
        lived = 1 + self._stages * pilot.pace.lifetime / self._span
        twins = 1 + (bool(model.equation.sources) and scheme.plan.sampling.forced)
        through_networks = check.level.grid.steps * scheme.plan.samples * twins * scheme.plan.sample_cost
        self._wave_paths = int(np.ceil(self._pooled * lived * substeps * (1 + LEG_COST) / through_networks))

    @property
    def wave_paths(self) -> int:
        return self._wave_paths

    @property
    def estimate(self) -> Estimate:
        (mean, square), paths = np.mean(self._waves, axis=0), len(self._waves) * self._pooled
        return Estimate(self._start, float(mean), float(max(square - mean**2, 0) / paths) ** 0.5, 0.0)

    def _wave(self, labels: tuple[int, ...]) -> np.ndarray:
        def of_chunk(chunk: int, _: int) -> Array:
            return self._kernel(
                *self._weights, key_for(*labels, chunk), self._span, self._stages, self._substeps, self._start
            )

        return np.mean(jax.device_get(self._scheme.batch.each(of_chunk, range(CHUNKS))), axis=0, dtype=float)
