"""The multistep scheme (Germain, Pham and Warin)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Scalar
from ..planning.plan import Plan
from ..runtime.batch import Lanes
from ..step.local import Local
from ..step.one_step import OneStep, residual
from .base import Fitted, Scheme, State, Step


@jax.jit
def _remainder(expected: Lanes, implicit: Scalar, locals_: list[Local]) -> Array:
    """Each path's residuals from this step on: none, where it is exercised."""
    residuals = [residual(mean.mean(axis=1), implicit, here) for mean, here in zip(expected, locals_, strict=True)]
    return jnp.where(jnp.stack([here.value > here.continuation for here in locals_]), 0, jnp.stack(residuals))


class Multistep(Scheme):
    """The target is the payoff at the horizon or at exercise, plus the drivers and less the martingale on the way.

    That is the one-step target plus the path's later residuals, so the errors of the later fits do not pile up.
    """

    follows_paths = True

    def __init__(self, one_step: OneStep, plan: Plan) -> None:
        super().__init__(one_step, plan)
        self._add = self.batch.compile(lambda expected, later: expected + later[:, None])

    def initial(self, rng: np.random.Generator) -> State:
        return super().initial(rng)._replace(own=np.zeros((self.batch.lanes, self.batch.width)))

    def step(self, state: State, step: Step) -> Fitted:
        later = self.batch.split(np.ravel(state.own))
        expected = list(map(self._add, self.expected(state, step), later))
        fitted, implicit = self.fit(state, step, expected), self.shares(step.h, step.is_last).implicit
        remainder = _remainder(expected, implicit, self.local(fitted.state.layer, step))
        return fitted._replace(state=fitted.state._replace(own=remainder))
