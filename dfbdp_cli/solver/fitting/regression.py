"""Fitting one step's network to the conditional mean of the scheme's residual."""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Matrix, Rows, Scalar, Vector
from ...tracing.precision import in_precision
from ...tracing.xla_options import Use
from ..approximation.model import Model
from ..approximation.network import Weights
from ..forward import noise
from ..numerics import TINY
from ..planning.plan import Plan
from ..runtime.batch import Batch, joined
from ..step.expectation import Expected
from ..step.local import Local
from ..step.one_step import pivot, residuals
from .optimisers import Residual, adam_steps, linear_step, marquardt_step

OUTLIER_ODDS = 1000  # one state in about this many, at each end of a feature's range, is too lonely to count
# Weights, for which normal equations in float64 cost little and resolve far finer detail. Only on a line do the states
# lie densely enough to hold such detail in check. Past their ends a control or a nonlinear driver would feed on it,
# unless rest points confine u.
WIDE_UP_TO = 128
NEGLIGIBLE_MISFIT = 3e-5  # of u's scale, at each step: not worth an iteration
LEAST_SHRINKAGE = 1e-7  # of u's extent: float32 resolves nothing smaller
TAIL_DEVIATIONS = 3  # further out than this, values count by their relative error, or a few would rule the fit
FULL_RATE_ITERATIONS = 2000  # a shorter run of Adam is a warm start, which needs only a nudge
FINAL_RATE = 0.02  # of Adam's peak rate, so that its noise has died down at the end
# A blow-up starts at a few lonely states, where the slope is a guess. So a driver departs from its median by at most
# this many times that quantile of all departures.
MOST_DEPARTURE, USUAL_DEPARTURE = 3, 0.98
# While the hidden layers are still moving, an exact solve of the outputs would freeze them under huge weights.
MOVING_ITERATIONS, OUTPUT_DAMPING = 3, 0.1


Chunk = tuple[Array, Expected, Local]


class Sample(NamedTuple):
    features: Matrix
    x: Matrix | None  # where the features have weights of their own
    targets: Rows
    emphasis: Rows


class Fit(NamedTuple):
    weights: Weights
    damping: Array
    loss: Array  # the mean square residual, in the units of u²
    iterations: Array
    visited: tuple[Array, ...]


def ranges(x: Matrix, features: Matrix, values: Rows) -> tuple[Array, ...]:
    """Of the states and then the features, without the latter's few loneliest values. After these, that of u."""
    parts = features.reshape(
        math.gcd(2 ** int(math.log2(max(len(x) // OUTLIER_ODDS, 1))), len(x)), -1, features.shape[1]
    )
    low, high = (jnp.concatenate([end(x, axis=0), end(parts, axis=1).mean(axis=0)]) for end in (jnp.min, jnp.max))
    return low, high, values.min(), values.max()


def limited(here: Local) -> Local:
    """With the driver's stray values clipped."""
    counted = jnp.where(here.inside > 0, here.driver, jnp.nan)
    usual = jnp.nanmedian(counted)
    most = MOST_DEPARTURE * jnp.nanquantile(jnp.abs(counted - usual), USUAL_DEPARTURE)
    return here._replace(driver=jnp.where(here.inside > 0, counted.clip(usual - most, usual + most), here.driver))


def magnified(here: Local, enclosure: Vector, t: Scalar) -> Rows:
    """A weight for each state: the root of how far its error grows, until t = 0 or until u has left its rest point.

    The growth itself would leave too little weight on the front, whose errors the check's paths seldom meet.
    """
    from_rest = jnp.abs(here.continuation[:, None] - enclosure[None]).min(axis=1)
    shrinkage = from_rest / (jnp.ptp(here.continuation) + TINY) + jnp.exp(-here.f_y * t)
    growth = 1 / shrinkage.clip(LEAST_SHRINKAGE, 1)
    return jnp.sqrt(growth / growth.mean())


class Regression:
    def __init__(self, model: Model, plan: Plan, batch: Batch) -> None:
        self.model, self.optimizer, self.learning_rate = model, plan.optimizer, plan.learning_rate
        self.limits_driver = plan.cautious or (plan.guided and model.equation.reads_z)
        self.is_steady = plan.is_steady or model.equation.stationary
        # Only where the solve feeds on u's slope. Over hundreds of kinked dates, the two groups' weights drift apart.
        self.held_back = sum(model.network.sizes[1:]) if plan.guided or plan.is_steady else 0
        is_tame = model.equation.linear and not model.equation.has_feedback
        self.wide = (
            (is_tame or model.enclosure is not None)
            and model.equation.d == 1
            and model.network.parameters <= WIDE_UP_TO
        )
        self.minibatch, self.effort = batch.settings.train.batch, batch.settings.train.effort
        self._kernel = batch.compile(self._fit, False)
        self._joined = batch.compile(joined, use=Use.ONCE)  # inside the fit, each loop that reads it would repeat it

    def fit(self, weights: Weights, damping: Any, iterations: int, t: float, chunks: list[Chunk]) -> Fit:
        unread = dict.fromkeys(
            ("feedback", "order", "z", "b", "f_z", "f_b", "jump_response", "second_order", "curvature", "pinned")
        )
        chunks = [(x, expected._replace(z=None), here._replace(**unread)) for x, expected, here in chunks]  # type: ignore[arg-type]
        states = self._joined(chunks)
        fit = self._kernel(weights, damping, iterations, t, states)
        # Any other driver is corrected by a further fit without iterations, which solves the outputs exactly too.
        if self.model.equation.plain and self._damps_outputs(iterations):
            fit = self._kernel(fit.weights, fit.damping, 0, t, states)._replace(iterations=fit.iterations)
        return fit

    def _damps_outputs(self, iterations: int | Array) -> bool | Array:
        return self.optimizer == "lm" and iterations > MOVING_ITERATIONS

    def improve(
        self, residual: Residual, weights: Weights, data: Any, damping: Array, iterations: Array
    ) -> tuple[Weights, Array]:
        """Move all the weights by the plan's optimiser."""
        moving = weights.trainable()
        if self.optimizer == "lm":
            moving, damping = jax.lax.fori_loop(
                0,
                iterations,
                lambda _, state: marquardt_step(residual, state[0], data, state[1], self.wide),
                (moving, damping),
            )
            return weights.moved_to(moving), damping

        def loss(moving: Weights, iteration: Array) -> Array:
            rows = noise.uniform(noise.fold(noise.key_for(0), iteration), (self.minibatch,)) * len(data[0])
            sample = jax.tree.map(lambda array: array[rows.astype(int)], data)
            return jnp.mean(jax.vmap(residual, (None, 0))(moving, sample) ** 2)

        peak = self.learning_rate * jnp.minimum(1, iterations / FULL_RATE_ITERATIONS)
        moving, _ = adam_steps(loss, moving, iterations, lambda count: peak * FINAL_RATE ** (count / iterations))
        return weights.moved_to(moving), damping

    def _fit(
        self,
        weights: Weights,
        damping: Scalar,
        iterations: Array,
        t: Scalar,
        states: Chunk,
    ) -> Fit:
        """Fit u to expected + implicit · f, and the second output to f, with f taken from the last iterate."""
        model, network, (x, expected, here) = self.model, self.model.network, states
        if self.limits_driver:
            here = limited(here)
        # Newton's step in y keeps a stiff driver stable.
        gap = residuals(expected, here).mean(axis=1)
        target = here.continuation + gap / pivot(expected.implicit, here.f_y * here.free)
        spread = TAIL_DEVIATIONS * here.continuation.std() + model.scale
        distance = (here.continuation - here.continuation.mean()) / spread
        if model.equation.stationary:  # a few old paths would make the mean and the deviation
            distance = (here.continuation - model.offset) / ((TAIL_DEVIATIONS + 1) * model.scale)
        emphasis = here.inside * jax.lax.rsqrt(1 + distance**2)
        if model.enclosure is not None:
            emphasis *= magnified(here, in_precision(model.enclosure), t)
        driver = here.driver + (here.f_y * here.free * (target - here.continuation) if model.equation.plain else 0)
        targets = emphasis[None] * jnp.stack([target - model.offset, driver * model.equation.horizon]) / model.scale
        noise_squared = (emphasis * (expected.halves[:, 0] - expected.halves[:, 1]) / (2 * model.scale)) ** 2
        variance = noise_squared.mean() if self.is_steady else None  # the next step's fit is then as good a guess
        data = Sample(here.features, x if network.tuning else None, targets[0], emphasis)

        def features(weights: Weights, sample: Sample) -> Array:
            return sample.features.T if sample.x is None else model.features(weights.tuning, t, sample.x)

        def miss(weights: Weights, sample: Sample) -> Array:
            return sample.emphasis * network(weights, features(weights, sample)) - sample.targets

        def iterate(carry: tuple[Array, Fit]) -> tuple[Array, Fit]:
            count, fit = carry
            weights, damping = self.improve(miss, fit.weights, data, fit.damping, count)
            basis = emphasis[None] * network.basis(weights, features(weights, data))
            outputs = jnp.stack([weights.value, weights.driver])
            held = OUTPUT_DAMPING * damping * self._damps_outputs(iterations)
            outputs += linear_step(basis, outputs, targets, held, self.wide, self.held_back, variance)
            squares = (targets[0] - outputs[0] @ basis) ** 2
            misfit = squares - noise_squared
            # Stop once the misfit is within a standard error of the noise of the targets.
            chance = jnp.sqrt(jnp.mean(squares * noise_squared) * 4 / len(misfit))
            worthwhile = misfit.mean() > chance + NEGLIGIBLE_MISFIT**2 / self.effort
            weights = weights._replace(value=outputs[0], driver=outputs[1])
            fit = Fit(weights, damping, squares.mean() * model.scale**2, fit.iterations + count, fit.visited)
            return jnp.minimum(worthwhile, iterations - fit.iterations).astype(count.dtype), fit

        # The first pass only solves the outputs. Adam's noise would undo that, so it goes first, all at once.
        first = jnp.asarray(iterations * (self.optimizer == "adam"), jnp.int32)
        start = Fit(weights.as_network(), damping, jnp.array(-1.0), jnp.int32(0), ranges(x, here.features, target))
        return jax.lax.while_loop(lambda carry: (carry[1].loss < 0) | (carry[0] > 0), iterate, (first, start))[1]
