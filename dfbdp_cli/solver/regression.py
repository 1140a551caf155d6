"""Fitting one step's network to the conditional mean of the scheme's residual."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import noise
from .batch import Lanes, joined
from .kernels import Kernels
from .local import Local
from .network import Weights, trainable
from .optimisers import Residual, adam_steps, linear_step, marquardt_step

# A misfit below this share of u's scale, at each step, is not worth an iteration.
NEGLIGIBLE_MISFIT = 3e-5


class Fit(NamedTuple):
    weights: Weights
    damping: Array
    loss: Array  # the mean square residual, in the units of u²
    iterations: Array


class Regression:
    def __init__(self, kernels: Kernels) -> None:
        self.model, self.plan, self.train = kernels.model, kernels.plan, kernels.batch.settings.train
        self.fit = kernels.batch.compile(self._fit, returns_rows=False, hasty=True)  # its time is in matrix products

    def improve(
        self, residual: Residual, weights: Weights, data: Any, damping: Array, iterations: Array
    ) -> tuple[Weights, Array]:
        """Move all the weights by the plan's optimiser."""
        moving = trainable(weights)
        if self.plan.optimizer == "lm":
            moving, damping = jax.lax.fori_loop(
                0, iterations, lambda _, state: marquardt_step(residual, state[0], data, state[1]), (moving, damping)
            )
            return weights | moving, damping

        def loss(moving: Weights, iteration: Array) -> Array:
            rows = noise.uniform(noise.fold(noise.key_for(0), iteration), (self.train.batch,)) * len(data[0])
            sample = jax.tree.map(lambda array: array[rows.astype(int)], data)
            return jnp.mean(jax.vmap(residual, (None, 0))(moving, sample) ** 2)

        # A warm start needs only a nudge.
        peak = self.plan.learning_rate * jnp.minimum(1, iterations / 2000)
        moving, _ = adam_steps(loss, moving, iterations, lambda count: peak * 0.02 ** (count / iterations))
        return weights | moving, damping

    def _fit(
        self, weights: Weights, damping: Array, iterations: Array, implicit: Array, lanes: Lanes, locals_: list[Local]
    ) -> Fit:
        """Fit u to expected + implicit · f, and the second output to f, with f taken from the last iterate."""
        model, network, expected, here = self.model, self.model.network, joined(lanes), joined(locals_)
        # Newton's step in y keeps a stiff driver stable.
        gap = expected.mean(axis=1) + implicit * here.driver - here.continuation
        target = here.continuation + gap / jnp.maximum(1 - implicit * here.f_y * (here.value == here.continuation), 0.5)
        # Far tails count by their relative error.
        distance = (here.continuation - here.continuation.mean()) / (3 * here.continuation.std() + model.scale)
        emphasis = jax.lax.rsqrt(1 + distance**2)
        targets = (
            emphasis[None] * jnp.stack([target - model.offset, here.driver * model.equation.horizon]) / model.scale
        )
        noise_squared = (emphasis * (expected[:, 0] - expected[:, 1]) / (2 * model.scale)) ** 2
        data = (here.features, targets[0], emphasis)

        def residual(weights: Weights, sample: tuple[Array, Array, Array]) -> Array:
            features, target, emphasis = sample
            return emphasis * network(weights, features) - target

        def iterate(carry: tuple[Array, Fit]) -> tuple[Array, Fit]:
            count, fit = carry
            weights, damping = self.improve(residual, fit.weights, data, fit.damping, count)
            basis = emphasis[None] * jax.vmap(network.basis, (None, 0), 1)(weights, here.features)
            outputs = jnp.stack([weights["value"], weights["driver"]])
            # A strong driver in z would feed on a stray slope from step to step, unless that fades.
            fading = 0.05 * (self.plan.guided and model.equation.reads_z)
            # While the hidden layers are still moving, an exact solve would freeze them under huge weights.
            outputs += linear_step(
                basis, outputs, targets, 0.1 * damping * (iterations > 3) * (self.plan.optimizer == "lm"), fading
            )
            squares = (targets[0] - outputs[0] @ basis) ** 2
            misfit = squares - noise_squared
            # Stop once the misfit is lost in the noise of the targets.
            chance = jnp.sqrt(jnp.mean(squares * noise_squared) * 4 / len(misfit))
            worthwhile = misfit.mean() > chance + NEGLIGIBLE_MISFIT**2 / self.train.effort
            weights |= {"value": outputs[0], "driver": outputs[1]}
            fit = Fit(weights, damping, squares.mean() * model.scale**2, fit.iterations + count)
            return jnp.minimum(worthwhile, iterations - fit.iterations).astype(count.dtype), fit

        # The first pass only solves the outputs. Adam's noise would undo that, so it goes first, all at once.
        first = jnp.asarray(iterations * (self.plan.optimizer == "adam"), jnp.int32)
        start = Fit(weights | {"terminal": jnp.zeros(())}, damping, jnp.array(-1.0), jnp.int32(0))
        return jax.lax.while_loop(lambda carry: (carry[1].loss < 0) | (carry[0] > 0), iterate, (first, start))[1]
