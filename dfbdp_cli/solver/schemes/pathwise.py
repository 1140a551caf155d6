"""DFBDP as published: Adam on the residual of single paths, with a second network G for the jumps."""

from functools import cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME
from ...equation.normal import normal_quantile
from ...equation.shapes import Key, Mark, Point, Rows, Scalar, States
from ...tracing.xla_options import Use
from ..approximation.model import Layer
from ..approximation.network import Network, Weights
from ..fitting.optimisers import adam_steps
from ..fitting.regression import ranges
from ..forward import noise
from ..forward.dates import EventTime
from ..forward.noise import key_for
from ..planning.plan import Plan
from ..runtime.batch import Chunks, joined
from ..step.one_step import OneStep
from .base import EXPECTATION, Fitted, Scheme, State, Step

GAUSS_NODES = 6  # exact for polynomials of degree 11 in the mark
OVERFLOW_CHANCE = 1e-10  # for a batch's jumps; a whole run has under a million batches
# The authors' rate halves every 3,000 of the first 12,000 iterations, and after 150 of a later step's.
FIRST_HALVINGS, LATER_HALVING = 4, 150


class Pair(NamedTuple):
    u: Weights
    g: Weights | None


def jump_slots(expected: float) -> int:
    """The number of jumps in a batch that is next to never exceeded."""
    from scipy.special import pdtrc

    counts = np.arange(1, int(expected + 10 * expected**0.5) + 20)
    return int(counts[np.argmax(pdtrc(counts, expected) < OVERFLOW_CHANCE)])


class Pathwise(Scheme):
    """r = U(X) − h f(t, X, U, Z, B) + Z·ΔW + Σ_jumps G(X, e) − h ∫G(X, e) λ(de) − U_next(X_next).

    Each iteration draws its states from the simulated paths, and fresh increments and jumps for them.
    """

    implicit = 1.0
    order = 1
    scatters = False
    takes_dates_and_domains = False

    def __init__(self, one_step: OneStep, plan: Plan) -> None:
        super().__init__(one_step, plan)
        self.source = next(iter(self.model.equation.sources), None)
        measure, self.minibatch = self.source and self.source.measure, self.batch.settings.train.batch
        self.learning_rate = plan.learning_rate
        self._trainer = cache(lambda slots: self.batch.compile(partial(self._adam, slots), False, Use.HEAVILY))
        if measure:
            self.rule = nodes, weights = measure.expanded(measure.rule(GAUSS_NODES))
            self.mark_scale = np.sqrt(np.abs(weights) @ nodes**2 / measure.rate) + 1e-12
            inputs = self.model.features.inputs + measure.mark_size
            self.jump_network = Network(inputs, 0, plan.width, plan.depth, self.model.network.activation)

    def initial(self, rng: np.random.Generator) -> State:
        layer = Layer(self.model.network.initial(rng, gain=1))
        return State(layer, None, self.jump_network.initial(rng, gain=1) if self.source else None)

    def _g(self, weights: Pair, t: Scalar, x: Point, e: Mark) -> Scalar:
        assert weights.g
        features = self.model.features(weights.u.tuning, t, x)[: self.model.features.inputs]
        return self.model.scale * self.jump_network(weights.g, jnp.concatenate([features, e / self.mark_scale]))

    def _without_jumps(self, weights: Pair, t: Scalar, h: Scalar, x: Point, w: Point) -> Scalar:
        """U − h f + Z·ΔW − h ∫G dλ on one path."""
        model, equation = self.model, self.model.equation
        y, z = model.continuation(weights.u, t, x), self.one_step.values.z(Layer(weights.u), t, x)
        compensator = b = jnp.zeros(())
        if source := self.source:
            nodes, masses = map(jnp.asarray, self.rule)
            g = jax.vmap(lambda e: self._g(weights, t, x, e))(nodes)
            compensator = masses @ g
            if equation.reads_b:
                b = masses @ jax.vmap(lambda e, g: source.integrand(t, x, e, g))(nodes, g)
        return y - h * equation.driver(equation.after(t), x, y, z, b) + z @ w - h * compensator

    def _residuals(
        self, slots: int, key: Key, weights: Pair, following: Weights, t: Scalar, h: Scalar, x: States
    ) -> Rows:
        model, rows = self.model, len(x)
        increments = jnp.sqrt(h) * normal_quantile(noise.uniform(noise.fold(key, 1), x.shape))
        residuals = jax.vmap(lambda x, w: self._without_jumps(weights, t, h, x, w))(x, increments)
        x_next = model.stepper.walk(key, t, h, x, increments[:, None]).states[:, 0]
        if source := self.source:
            measure = source.measure
            # The batch's jumps are one Poisson process, each going to a random path. G never sees the padding.
            waits, luck = noise.uniform(noise.fold(key, 2), (2, slots))
            due, owners = jnp.cumsum(-jnp.log(waits)) < rows * measure.rate * h, (luck * rows).astype(int)
            marks = measure.mark(noise.uniform(noise.fold(key, 3), (slots, measure.uniforms)))
            g = jax.vmap(lambda x, e: self._g(weights, t, x, e))(x[owners], marks)
            residuals = residuals.at[owners].add(jnp.where(due, g, 0))

            def change(x: Array, e: Array) -> Array:
                return model.stepper.coordinates(x + source.jump(t + h / 2, x, e)) - model.stepper.coordinates(x)

            changes = jnp.where(due[:, None], jax.vmap(change)(x[owners], marks), 0)
            x_next = jax.vmap(model.stepper.moved)(x_next, jnp.zeros_like(x).at[owners].add(changes))
        return residuals - jax.vmap(lambda x: self.one_step.values.arriving(following, EventTime(t + h), x))(x_next)

    def _adam(
        self,
        slots: int,
        key: Key,
        state: State,
        t: Scalar,
        h: Scalar,
        chunks: Chunks,
        iterations: Array,
        halving: Array,
    ) -> Fitted:
        model, following, x = self.model, state.layer.u, joined(chunks)

        def loss(weights: Pair, iteration: Array) -> Array:
            own, weights = noise.fold(key, iteration), weights._replace(u=following.moved_to(weights.u).as_network())
            states = x[(noise.uniform(own, (self.minibatch,)) * len(x)).astype(int)]
            return jnp.mean((self._residuals(slots, own, weights, following, t, h, states) / model.scale) ** 2)

        start, rate = Pair(following.as_network(), state.own), self.learning_rate
        weights, last = adam_steps(loss, start, iterations, lambda count: rate * 0.5 ** (count // halving))
        features = jax.vmap(lambda x: model.features(weights.u.tuning, t, x))(x)
        visited = ranges(x, features, model.continuation(weights.u, t, x))
        return Fitted(State(Layer(weights.u), None, weights.g), last * model.scale**2, [iterations], visited)

    def slots_for(self, h: float) -> int:
        """Room for a batch's jumps in a step this long. Lengths are rounded up, so that few sizes are compiled."""
        measure, usual = self.source and self.source.measure, self.plan.grid.longest_step
        doublings = max(0, np.ceil(np.log2(h / usual) - SAME_TIME))
        return jump_slots(self.minibatch * measure.rate * usual * 2**doublings) if measure else 0

    def step(self, state: State, step: Step) -> Fitted:
        halving = max(1, step.iterations // FIRST_HALVINGS) if step.afresh else LATER_HALVING
        train = self._trainer(self.slots_for(step.interval.h))
        return train(key_for(*step.labels, EXPECTATION), state, *step.interval[:2], step.x, step.iterations, halving)
