"""Where one step to the horizon is exact, y0 is a plain integral, which needs no network."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Key, Point, Scalar, Vector
from ...tracing.kernels import compiled
from ..forward import leap
from ..forward.noise import key_for
from ..forward.stepper import Stepper
from ..planning.pilot import Pilot
from ..planning.plan import TUNED_COST
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from .check import Check
from .waves import Estimate, Waves

SHIFTS = 32  # of the lattice: their spread gives the standard error
BLOCK_NUMBERS = 2**15  # of the states that are held at once, which then stay in a core's cache
CHUNKS, WAVE_SHARE = 4, 0.5  # a wave costs about this share of one through the networks
SAMPLE_COST = 3  # of a sample that passes through the networks, without its jumps, in turns of the jumps' loop


def _reversed_bits(indices: Array) -> Array:
    bits = np.arange(32, dtype=np.uint32)
    return jnp.sum((indices[:, None] >> bits[None] & 1) << bits[None, ::-1], axis=1, dtype=jnp.uint32)


def _points(d: int) -> int:
    """Of a block, for each shift."""
    return 2 ** int(np.log2(max(BLOCK_NUMBERS // SHIFTS // d, 1)))


def _mean_payoffs(stepper: Stepper, direction: Point, centre: Scalar, key: Key, first: Array, blocks: Array) -> Vector:
    """Less the `centre`, for each shift. Last comes the driver's source."""
    equation, points = stepper.equation, _points(stepper.equation.d)

    def add_block(block: Array, total: Vector) -> Vector:
        phases = _reversed_bits(block.astype(jnp.uint32) * points + jnp.arange(points, dtype=jnp.uint32))
        x = leap.ends(stepper, direction, key, jnp.broadcast_to(phases, (SHIFTS, points)))
        return total + (jax.vmap(equation.terminal)(x) - centre).reshape(SHIFTS, points).mean(axis=1)

    total = jax.lax.fori_loop(first, first + blocks, add_block, jnp.zeros(SHIFTS))
    return jnp.append(total / blocks, equation.driver(0.0, equation.x0, 0.0, jnp.zeros(equation.d), 0.0))


def applies(scheme: Scheme, pilot: Pilot) -> bool:
    return pilot.exact_forward and scheme.plan.exact_rate is not None and not scheme.one_step.values.constraint.acts


def _cost_ratio(check: Check, scheme: Scheme) -> float:
    """Of a path through the networks to one without them."""
    stepper, grid = scheme.model.stepper, check.level.grid
    sources, horizon = stepper.equation.sources, stepper.equation.horizon
    rates = [np.max(each.measure.clocks) if leap.has_own_clocks(each) else each.measure.rate for each in sources]
    turns = sum(stepper.but(busiest=float(rate)).most_jumps(horizon) for rate in rates)
    network = SAMPLE_COST * (TUNED_COST if scheme.model.features.weights else 1)
    sample = network + (1 + stepper.busiest * horizon / grid.steps) * len(sources)
    return grid.steps * scheme.plan.samples * sample / (1 + turns)


class Direct(Waves):
    def __init__(self, check: Check, scheme: Scheme, pilot: Pilot, labels: tuple[int, ...], journal: Journal) -> None:
        super().__init__(scheme, check.level, labels, journal, np.zeros(()))
        self._kernel = compiled(partial(_mean_payoffs, scheme.model.stepper, pilot.steepest, scheme.model.offset))
        self._start = check.estimate.start
        block = CHUNKS * SHIFTS * _points(scheme.model.equation.d) / _cost_ratio(check, scheme)
        self._blocks = 2 ** int(np.log2(max(WAVE_SHARE * check.wave_paths / block, 1)))  # of each chunk
        self._wave_paths = int(np.ceil(self._blocks * block))

    @property
    def wave_paths(self) -> int:
        return self._wave_paths

    @property
    def estimate(self) -> Estimate:
        *payoffs, source = np.mean(self._waves, axis=0)
        model, rate = self._scheme.model, self._scheme.plan.exact_rate or 0.0
        horizon = model.equation.horizon
        annuity = -np.expm1(-rate * horizon) / rate if rate else horizon
        values = np.exp(-rate * horizon) * (model.offset + np.array(payoffs)) + annuity * source
        return Estimate(self._start, float(values.mean() - self._start), float(values.std(ddof=1) / SHIFTS**0.5), 0.0)

    def _wave(self, labels: tuple[int, ...]) -> np.ndarray:
        """Each takes the next points of the lattice, under the same shifts."""
        key, firsts = key_for(*self._labels), (len(self._waves) * CHUNKS + np.arange(CHUNKS)) * self._blocks
        chunks = self._scheme.batch.each(lambda _, first: self._kernel(key, first, self._blocks), firsts)
        return np.mean(jax.device_get(chunks), axis=0, dtype=float)
