"""Where the steps carry all of the driver, y0 is the mean of what plain paths are paid, and needs no network.

Their substeps run from the start to the horizon as those of one long step.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.normal import normal_quantile
from ...equation.problem import Equation
from ...equation.shapes import Key, Point, Scalar, Vector
from ...tracing.kernels import compiled
from ...tracing.xla_options import Use
from ..forward import noise
from ..forward.jumping import Options
from ..forward.noise import key_for
from ..forward.stepper import Stepper, turned
from ..forward.substeps import Splitting
from ..grid import NESTING
from ..planning.pace import over_the_horizon
from ..planning.pilot import Pilot
from ..planning.plan import LEG_COST
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..step.constraint import Constraint
from ..training.backward import Level
from .check import Check
from .waves import Estimate, Waves

STRATA = 16  # mirrored paths in a row; rows are independent, and give the standard error
BLOCK_NUMBERS, LEAST_ROWS = 2**15, 16  # of the states that are held at once, which then stay in a core's cache
CHUNKS, WAVE_SHARE = 2, 0.25  # a wave costs about this share of one through the networks
MIRRORED_GAIN = 4  # the most by which mirrored strata are expected to cut the variance


def _rows(d: int) -> int:
    return max(BLOCK_NUMBERS // STRATA // d, LEAST_ROWS)


def at_the_horizon(equation: Equation, x: Point) -> Scalar:
    return Constraint(equation).bounded(equation.before(equation.horizon), x, equation.terminal(x))


def _payments(stepper: Stepper, direction: Point, key: Key, substeps: Array, blocks: Array, centre: Scalar) -> Vector:
    """The mean and the mean square of what a row is paid, less the `centre`."""
    assert stepper.splitting
    equation, stepper = stepper.equation, stepper.with_splitting(stepper.splitting._replace(substeps=substeps))
    rows, horizon, at_the_end = _rows(equation.d), equation.horizon, partial(at_the_horizon, equation)

    def add_block(block: Array, total: Vector) -> Vector:
        own = noise.fold(key, block)
        normals = normal_quantile(noise.stratified(own, rows, STRATA, equation.d, mirrored=True))
        increments = jnp.sqrt(horizon) * jax.vmap(turned, (0, None))(normals, direction)
        calm, free = stepper.walk(own, 0.0, horizon, jnp.tile(equation.x0, (rows, 1)), increments, None, Options())
        ends = free or calm
        paid = (ends.worth(jax.vmap(jax.vmap(at_the_end))(ends.state)) - centre).mean(axis=1)
        return total + jnp.stack([paid.mean(), paid @ paid / rows])

    return jax.lax.fori_loop(0, blocks, add_block, jnp.zeros(2)) / blocks


def applies(scheme: Scheme, level: Level) -> bool:
    """The substeps of one long step know of no anchor."""
    equation, wanted = scheme.model.equation, scheme.batch.settings.grid.extrapolate
    is_unbroken = not level.grid.kinds[1:-1].any() and level.grid.steps % NESTING == 0
    return wanted and scheme.model.stepper.runs_driver and not (equation.obstacle or equation.events) and is_unbroken


class Plain(Waves):
    def __init__(
        self, check: Check, scheme: Scheme, pilot: Pilot, level: Level, labels: tuple[int, ...], journal: Journal
    ) -> None:
        """`check` is that of the solution's own networks, and `level` gives only its number of steps."""
        super().__init__(scheme, level, labels, journal, np.zeros(2))
        splitting, self._start = _splitting(scheme, pilot, check), check.estimate.start
        self._substeps = splitting.substeps * level.grid.steps // check.level.grid.steps
        stepper = scheme.model.stepper.with_splitting(splitting._replace(substeps=0))
        self._kernel = compiled(partial(_payments, stepper, pilot.steepest), Use.HEAVILY)
        self._rows = CHUNKS * _rows(stepper.equation.d)
        block = self._rows * STRATA / _cost_ratio(check, scheme, splitting)
        self._blocks = int(np.ceil(WAVE_SHARE * check.wave_paths / block))
        self._wave_paths = int(np.ceil(self._blocks * block))

    @property
    def wave_paths(self) -> int:
        return self._wave_paths

    @property
    def estimate(self) -> Estimate:
        (mean, square), rows = np.mean(self._waves, axis=0), len(self._waves) * self._blocks * self._rows
        return Estimate(self._start, float(mean), float(max(square - mean**2, 0) / rows) ** 0.5, 0.0)

    def _wave(self, labels: tuple[int, ...]) -> np.ndarray:
        def of_chunk(chunk: int, _: int) -> Array:
            return self._kernel(key_for(*labels, chunk), self._substeps, self._blocks, self._start)

        return np.mean(jax.device_get(self._scheme.batch.each(of_chunk, range(CHUNKS))), axis=0, dtype=float)


def _splitting(scheme: Scheme, pilot: Pilot, check: Check) -> Splitting:
    assert scheme.plan.splitting
    return over_the_horizon(scheme.plan.splitting, pilot.pace, check.level.grid)


def path_cost(check: Check, scheme: Scheme) -> float:
    """Through the networks."""
    twins = 1 + (bool(scheme.model.equation.sources) and scheme.plan.sampling.forced)
    return check.level.grid.steps * scheme.plan.samples * twins * scheme.plan.sample_cost


def _cost_ratio(check: Check, scheme: Scheme, splitting: Splitting) -> float:
    """Of a path through the networks to a plain one."""
    return path_cost(check, scheme) / (LEG_COST * splitting.substeps)


def may_be_cheaper(check: Check, scheme: Scheme, pilot: Pilot) -> bool:
    """A plain path's variance is that of u's martingale, which the check has measured."""
    variance = check.moments.movement / MIRRORED_GAIN / _cost_ratio(check, scheme, _splitting(scheme, pilot, check))
    return variance < check.estimate.standard_error**2 * check.paths
