"""The multistep scheme (Germain, Pham and Warin)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..local import Local
from .base import Scheme, State, Step


@jax.jit
def _with_remainder(expected: Array, remainder: Array) -> Array:
    return expected + remainder[:, None]


@jax.jit
def _remainder(expected: Array, implicit: Array, here: Local) -> Array:
    residual = expected.mean(axis=1) + implicit * here.driver - here.continuation
    return jnp.where(here.value > here.continuation, 0, residual)


class Multistep(Scheme):
    """The target is the payoff at the horizon or at exercise, plus the drivers and less the martingale on the way.

    That is the one-step target plus the path's later residuals, so the errors of the later fits do not pile up.
    """

    def initial(self, rng: np.random.Generator) -> State:
        return super().initial(rng) | {"remainder": np.zeros(self.kernels.plan.paths)}

    def step(self, state: State, step: Step) -> State:
        expected = _with_remainder(self.expected(state, step), state["remainder"])
        state = self.fit(state, step, expected)
        implicit = self.shares(step.h, step.is_last)[0]
        return state | {"remainder": _remainder(expected, implicit, self.local(state["layer"], step))}
