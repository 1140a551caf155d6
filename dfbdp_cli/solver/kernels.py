"""The compiled pieces that training and the error check share. Each is traced once, for all steps and grids."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from .expectation import expectation
from .local import Local, integrand_at, local
from .model import Layer, Model
from .network import Weights
from .noise import Key
from .plan import Plan
from .simulation import Simulation


class Kernels:
    def __init__(self, model: Model, simulation: Simulation, plan: Plan) -> None:
        self.model, self.simulation, self.plan, self.batch = model, simulation, plan, simulation.batch
        self.expect = self.batch.compile(self._expect)
        self.local = self.batch.compile(self._local)
        self._weighted = self.batch.compile(self._advance_weighted)
        self._point_size = model.equation.d + plan.width

    def _expect(self, key: Key, following: Weights, t: Array, h: Array, explicit: Array, x: Array) -> Array:
        def of_chunk(key: Key, x: Array) -> Array:
            return expectation(self.model, self.plan.samples, key, following, t, h, explicit, x)

        return self.batch.chunked(of_chunk, 2 * self.plan.samples * self._point_size, key, x)

    def _local(self, key: Key, layer: Layer, t: Array, error: Array, x: Array) -> Local:
        points = 2 * self.plan.marks if self.model.equation.reads_b else 4
        return self.batch.chunked(
            lambda key, x: local(self.model, self.plan.marks, key, layer, t, error, x),
            points * self._point_size,
            key,
            x,
        )

    def _advance_weighted(self, key: Key, layer: Layer, t: Array, h: Array, x: Array, here: Local) -> Any:
        def of_chunk(key: Key, x: Array, here: Local) -> tuple[Array, Array]:
            def weigh(x: Array, e: Array, f_b: Array) -> Array:
                return 1 + f_b * jax.grad(integrand_at(self.model, layer, t, x), 1)(e, 0.0)

            states, weights, _ = self.model.stepper.advance(
                key, t, h, x, here.f_z, lambda marks: jax.vmap(weigh)(x, marks[:, 0], here.f_b)[:, None]
            )
            return states, weights * jnp.exp(-h * here.jump_response)

        return self.batch.chunked(of_chunk, self._point_size, key, x, here)

    def advance_adjoint(self, key: Key, layer: Layer, t: float, h: float, x: Array, here: Local) -> tuple[Array, Array]:
        """A step of the process that carries errors back to y0: f_z tilts W, and f_B reweights the jumps."""
        if self.model.equation.reads_b:
            return self._weighted(key, layer, t, h, x, here)
        return self.simulation.tilted(key, t, h, x, here.f_z)[:2]
