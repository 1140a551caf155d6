"""Fitting one step's network to the conditional mean of the scheme's residual."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from . import noise
from .kernels import Kernels
from .local import Local
from .network import Weights, trainable
from .optimisers import Residual, adam_steps, linear_step, marquardt_step


class Fit(NamedTuple):
    weights: Weights
    damping: Array
    loss: Array  # the mean square residual, in the units of u²


class Regression:
    def __init__(self, kernels: Kernels, minibatch: int) -> None:
        self.model, self.plan, self.minibatch = kernels.model, kernels.plan, minibatch
        self.fit = kernels.batch.compile(self._fit, returns_rows=False)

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
            rows = noise.uniform(noise.fold(noise.key_for(0), iteration), (self.minibatch,)) * self.plan.paths
            sample = jax.tree.map(lambda array: array[rows.astype(int)], data)
            return jnp.mean(jax.vmap(residual, (None, 0))(moving, sample) ** 2)

        # A warm start needs only a nudge.
        peak = self.plan.learning_rate * jnp.minimum(1, iterations / 2000)
        moving, _ = adam_steps(loss, moving, iterations, lambda count: peak * 0.02 ** (count / iterations))
        return weights | moving, damping

    def _fit(
        self, weights: Weights, damping: Array, iterations: Array, implicit: Array, expected: Array, here: Local
    ) -> Fit:
        """Fit u to expected + implicit · f, and the second output to f, with f taken from the last iterate."""
        model, network = self.model, self.model.network
        # Newton's step in y keeps a stiff driver stable.
        gap = expected.mean(axis=1) + implicit * here.driver - here.continuation
        target = here.continuation + gap / jnp.maximum(1 - implicit * here.f_y * (here.value == here.continuation), 0.5)
        targets = jnp.stack([target - model.offset, here.driver * model.equation.horizon], axis=1) / model.scale
        # Far tails count by their relative error.
        emphasis = jax.lax.rsqrt(
            1 + ((here.continuation - here.continuation.mean()) / (3 * here.continuation.std() + model.scale)) ** 2
        )

        def residual(weights: Weights, sample: tuple[Array, Array, Array]) -> Array:
            features, target, emphasis = sample
            return emphasis * (network(weights, features) - target)

        def solve_outputs(weights: Weights) -> tuple[Weights, Array]:
            basis = emphasis[:, None] * jax.vmap(network.basis, (None, 0))(weights, here.features)
            outputs = jnp.stack([weights["value"], weights["driver"]], axis=1)
            outputs += linear_step(basis, emphasis[:, None] * targets - basis @ outputs)
            loss = jnp.mean((emphasis * targets[:, 0] - basis @ outputs[:, 0]) ** 2)
            return weights | {"value": outputs[:, 0], "driver": outputs[:, 1]}, loss

        def round_(turn: Array, fit: Fit) -> Fit:
            # Adam's noise would undo a solved output layer, so it goes first.
            count = iterations * (turn == (1 if self.plan.optimizer == "lm" else 0))
            weights, damping = self.improve(
                residual, fit.weights, (here.features, targets[:, 0], emphasis), fit.damping, count
            )
            weights, loss = solve_outputs(weights)
            return Fit(weights, damping, loss * model.scale**2)

        start = Fit(weights | {"terminal": jnp.zeros(())}, damping, jnp.zeros(()))
        return jax.lax.fori_loop(0, 1 + jnp.minimum(iterations, 1), round_, start)
