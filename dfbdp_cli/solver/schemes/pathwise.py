"""DFBDP as published: Adam on the residual of single paths, with a second network G for the jumps."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.normal import normal_quantile
from .. import noise
from ..batch import Lanes, joined
from ..kernels import Kernels
from ..model import Layer
from ..network import Network, Weights
from ..noise import Key, key_for
from ..optimisers import adam_steps
from .base import Scheme, State, Step

GAUSS_NODES = 6  # exact for polynomials of degree 11 in the mark


def jump_slots(expected: float) -> int:
    """The number of jumps in a batch that is exceeded less often than once in 10¹⁰ batches."""
    from scipy.special import pdtrc

    counts = np.arange(1, int(expected + 10 * expected**0.5) + 20)
    return int(counts[np.argmax(pdtrc(counts, expected) < 1e-10)])


class Pathwise(Scheme):
    """r = U(X) − h f(t, X, U, Z, B) + Z·ΔW + Σ_jumps G(X, e) − h ∫G(X, e) λ(de) − U_next(X_next).

    Each iteration draws its states from the simulated paths, and fresh increments and jumps for them.
    """

    implicit = 1.0
    order = 1
    scatters = False

    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels)
        plan, measure = kernels.plan, self.model.equation.measure
        self.minibatch = kernels.batch.settings.train.batch
        self._train = kernels.batch.compile(self._adam, returns_rows=False)
        if measure:
            self.rule = nodes, weights = measure.rule(GAUSS_NODES)
            self.mark_scale = np.sqrt(np.abs(weights) @ nodes**2 / measure.rate) + 1e-12
            self.slots = jump_slots(self.minibatch * measure.rate * np.diff(plan.times).max())
            inputs = self.model.features.inputs + measure.mark_size
            self.jump_network = Network(inputs, 0, plan.width, plan.depth, self.model.network.activation)

    def initial(self, rng: np.random.Generator) -> State:
        state = {"layer": {"u": self.model.network.initial(rng, gain=1)}}
        return state | {"jump": self.jump_network.initial(rng, gain=1) if self.model.equation.measure else {}}

    def _g(self, weights: Layer, t: Array, x: Array, e: Array) -> Array:
        features = self.model.features(t, x)[: self.model.features.inputs]
        return self.model.scale * self.jump_network(weights["jump"], jnp.concatenate([features, e / self.mark_scale]))

    def _without_jumps(self, weights: Layer, t: Array, h: Array, x: Array, w: Array) -> Array:
        """U − h f + Z·ΔW − h ∫G dλ on one path."""
        model, equation = self.model, self.model.equation
        y, z = model.continuation(weights["u"], t, x), model.z(weights, t, x)
        compensator = b = jnp.zeros(())
        if equation.measure:
            nodes, masses = map(jnp.asarray, self.rule)
            g = jax.vmap(lambda e: self._g(weights, t, x, e))(nodes)
            compensator = masses @ g
            if equation.reads_b:
                b = masses @ jax.vmap(lambda e, g: equation.integrand(t, x, e, g))(nodes, g)
        return y - h * equation.driver(t, x, y, z, b) + z @ w - h * compensator

    def _residuals(self, key: Key, weights: Layer, following: Weights, t: Array, h: Array, x: Array) -> Array:
        model, equation, rows = self.model, self.model.equation, len(x)
        increments = jnp.sqrt(h) * normal_quantile(noise.uniform(noise.fold(key, 1), x.shape))
        residuals = jax.vmap(lambda x, w: self._without_jumps(weights, t, h, x, w))(x, increments)
        x_next = model.stepper.diffuse(t, h, x, increments[:, None])[:, 0]
        if measure := equation.measure:
            # The batch's jumps are one Poisson process, each going to a random path. G never sees the padding.
            waits, luck = noise.uniform(noise.fold(key, 2), (2, self.slots))
            due, owners = jnp.cumsum(-jnp.log(waits)) < rows * measure.rate * h, (luck * rows).astype(int)
            marks = measure.mark(noise.uniform(noise.fold(key, 3), (self.slots, measure.uniforms)))
            g = jax.vmap(lambda x, e: self._g(weights, t, x, e))(x[owners], marks)
            residuals = residuals.at[owners].add(jnp.where(due, g, 0))

            def change(x: Array, e: Array) -> Array:
                return model.stepper.coordinates(x + equation.jump(t + h / 2, x, e)) - model.stepper.coordinates(x)

            changes = jnp.where(due[:, None], jax.vmap(change)(x[owners], marks), 0)
            x_next = jax.vmap(model.stepper.moved)(x_next, jnp.zeros_like(x).at[owners].add(changes))
        return residuals - jax.vmap(lambda x: model.value(following, t + h, x))(x_next)

    def _adam(
        self, key: Key, state: State, t: Array, h: Array, lanes: Lanes, iterations: Array, halving: Array
    ) -> State:
        model, following, x = self.model, state["layer"]["u"], joined(lanes)

        def loss(weights: Layer, iteration: Array) -> Array:
            own = noise.fold(key, iteration)
            states = x[(noise.uniform(own, (self.minibatch,)) * len(x)).astype(int)]
            return jnp.mean((self._residuals(own, weights, following, t, h, states) / model.scale) ** 2)

        start = {"u": following | {"terminal": jnp.zeros(())}, "jump": state["jump"]}
        rate = self.kernels.plan.learning_rate
        weights, last = adam_steps(loss, start, iterations, lambda count: rate * 0.5 ** (count // halving))
        features = jax.vmap(lambda x: model.features(t, x))(x)
        return {
            "layer": {"u": weights["u"]},
            "jump": weights["jump"],
            "loss": last * model.scale**2,
            "features": [features],
            "iterations": iterations,
        }

    def compile_ahead(self, state: State, x: Lanes) -> None:
        pass

    def step(self, state: State, step: Step) -> State:
        # The authors' rate halves every 3,000 of the first 12,000 iterations, and after 150 of a later step's.
        halving = max(1, step.iterations // 4) if step.is_last else 150
        own = {name: state[name] for name in ("layer", "jump")}
        return self._train(key_for(*step.labels, 1), own, step.t, step.h, step.x, step.iterations, halving)
