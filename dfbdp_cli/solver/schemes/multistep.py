"""The multistep scheme (Germain, Pham and Warin)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..batch import Lanes
from ..kernels import Kernels
from ..local import Local
from .base import Scheme, State, Step


@jax.jit
def _remainder(expected: Lanes, implicit: Array, locals_: list[Local]) -> Array:
    """Each path's residuals from this step on: none, where it is exercised."""
    residuals = [
        mean.mean(axis=1) + implicit * here.driver - here.continuation
        for mean, here in zip(expected, locals_, strict=True)
    ]
    return jnp.where(jnp.stack([here.value > here.continuation for here in locals_]), 0, jnp.stack(residuals))


class Multistep(Scheme):
    """The target is the payoff at the horizon or at exercise, plus the drivers and less the martingale on the way.

    That is the one-step target plus the path's later residuals, so the errors of the later fits do not pile up.
    """

    follows_paths = True

    def __init__(self, kernels: Kernels) -> None:
        super().__init__(kernels)
        self._add = self.batch.compile(lambda expected, later: expected + later[:, None])

    def initial(self, rng: np.random.Generator) -> State:
        return super().initial(rng) | {"remainder": np.zeros((self.batch.lanes, self.batch.width))}

    def step(self, state: State, step: Step) -> State:
        later = self.batch.split(np.ravel(state["remainder"]))
        expected = list(map(self._add, self.expected(state, step), later))
        state = self.fit(state, step, expected)
        implicit = self.shares(step.h, step.is_last)[0]
        return state | {"remainder": _remainder(expected, implicit, self.local(state["layer"], step))}
