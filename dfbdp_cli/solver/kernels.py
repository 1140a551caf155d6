"""The compiled pieces that training and the error check share. Each is traced once, for all steps and grids."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from .expectation import expectation
from .local import Local, integrand_at, local
from .model import Layer, Model
from .noise import Key
from .plan import Plan
from .simulation import Simulation


class Kernels:
    """Each takes one lane."""

    def __init__(self, model: Model, simulation: Simulation, plan: Plan) -> None:
        self.model, self.simulation, self.plan, self.batch = model, simulation, plan, simulation.batch
        self.expect = self.batch.compile(partial(expectation, model, plan.samples))
        self.local = self.batch.compile(partial(local, model, plan.marks))
        self._weighted = self.batch.compile(self._advance_weighted)

    def _advance_weighted(
        self, key: Key, layer: Layer, t: Array, h: Array, x: Array, here: Local
    ) -> tuple[Array, Array]:
        def weigh(x: Array, e: Array, f_b: Array) -> Array:
            return 1 + f_b * jax.grad(integrand_at(self.model, layer, t, x), 1)(e, 0.0)

        states, weights, _ = self.model.stepper.advance(
            key, t, h, x, here.f_z, lambda marks: jax.vmap(weigh)(x, marks[:, 0], here.f_b)[:, None]
        )
        return states, weights * jnp.exp(-h * here.jump_response)

    def advance_adjoint(self, key: Key, layer: Layer, t: float, h: float, x: Array, here: Local) -> tuple[Array, Array]:
        """A step of the process that carries errors back to y0: f_z tilts W, and f_B reweights the jumps."""
        if self.model.equation.reads_b:
            return self._weighted(key, layer, t, h, x, here)
        return self.simulation.tilted(key, t, h, x, here.f_z)[:2]
