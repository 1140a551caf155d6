"""DFBDP as published: Adam on the residual of single paths, with a second network G for the jumps."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.laws import normal_quantile
from .. import noise
from ..batch import Lanes, joined
from ..kernels import Kernels
from ..model import Layer
from ..network import Network, Weights
from ..noise import Key, key_for
from ..optimisers import adam_steps
from .base import Scheme, State, Step


def jump_slots(expected: float) -> int:
    """The number of jumps in a step that is exceeded less often than once in 10¹⁰ paths."""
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
            nodes, weights = measure.working_rule
            self.mark_scale = np.sqrt(np.abs(weights) @ nodes**2 / measure.rate) + 1e-12
            self.slots = jump_slots(measure.rate * np.diff(plan.times).max())
            inputs = self.model.features.inputs + measure.mark_size
            self.jump_network = Network(inputs, 0, plan.width, plan.depth, self.model.network.activation)

    def initial(self, rng: np.random.Generator) -> State:
        state = {"layer": {"u": self.model.network.initial(rng, gain=1)}}
        return state | {"jump": self.jump_network.initial(rng, gain=1) if self.model.equation.measure else {}}

    def _residual(
        self, weights: Layer, following: Weights, t: Array, h: Array, x: Array, w: Array, due: Any, marks: Any
    ) -> Array:
        model, equation = self.model, self.model.equation
        y, z = model.continuation(weights["u"], t, x), model.z(weights, t, x)
        x_next = model.stepper.diffuse(t, h, x[None], w[None, None])[0, 0]
        martingale, b = z @ w, jnp.zeros(())
        if measure := equation.measure:
            features = model.features(t, x)[: model.features.inputs]

            def g(e: Array) -> Array:
                return model.scale * self.jump_network(
                    weights["jump"], jnp.concatenate([features, e / self.mark_scale])
                )

            def land(x: Array, slot: tuple[Array, Array]) -> tuple[Array, None]:
                return x + jnp.where(slot[0], equation.jump(t + h / 2, x, slot[1]), 0), None

            x_next, _ = jax.lax.scan(land, x_next, (due, marks), unroll=8)
            martingale += jnp.where(due, jax.vmap(g)(marks), 0).sum() - h * measure.integrate(g, measure.working_rule)
            if equation.reads_b:
                b = measure.integrate(lambda e: equation.integrand(t, x, e, g(e)), measure.working_rule)
        return y - h * equation.driver(t, x, y, z, b) + martingale - model.value(following, t + h, x_next)

    def _adam(
        self, key: Key, state: State, t: Array, h: Array, lanes: Lanes, iterations: Array, halving: Array
    ) -> State:
        model, measure, rows = self.model, self.model.equation.measure, self.minibatch
        following, x = state["layer"]["u"], joined(lanes)

        def loss(weights: Layer, iteration: Array) -> Array:
            keys = [noise.fold(noise.fold(key, iteration), label) for label in range(4)]
            states = x[(noise.uniform(keys[0], (rows,)) * len(x)).astype(int)]
            increments = jnp.sqrt(h) * normal_quantile(noise.uniform(keys[1], states.shape))
            due = marks = None
            if measure:
                due = jnp.cumsum(-jnp.log(noise.uniform(keys[2], (rows, self.slots))), axis=1) < measure.rate * h
                marks = measure.mark(noise.uniform(keys[3], (rows, self.slots, measure.uniforms)))
            residuals = jax.vmap(lambda *path: self._residual(weights, following, t, h, *path))(
                states, increments, due, marks
            )
            return jnp.mean((residuals / model.scale) ** 2)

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
