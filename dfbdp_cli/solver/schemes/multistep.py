"""The multistep scheme (Germain, Pham and Warin)."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...tracing.kernels import compiled
from ..planning.plan import Plan
from ..step.expectation import Expected
from ..step.local import Local
from ..step.one_step import OneStep, residuals
from .base import Fitted, Scheme, State, Step


def _remainder(expected: list[Expected], locals_: list[Local]) -> Array:
    """Each path's residuals from this step on: none, where it is exercised."""
    return jnp.stack(
        [residuals(mean, here).mean(axis=1) * here.free for mean, here in zip(expected, locals_, strict=True)]
    )


def _with_later(mean: Expected, later: Array) -> Expected:
    return mean._replace(halves=mean.halves + later[:, None])


class Multistep(Scheme):
    """The target is the payoff at the horizon or at exercise, plus the drivers and less the martingale on the way.

    That is the one-step target plus the path's later residuals, so the errors of the later fits do not pile up.
    """

    follows_paths = True
    takes_dates_and_domains = False

    def __init__(self, one_step: OneStep, plan: Plan) -> None:
        super().__init__(one_step, plan)
        self._remainder = compiled(_remainder)
        self._add = self.batch.compile(_with_later)

    def initial(self, rng: np.random.Generator) -> State:
        return super().initial(rng)._replace(own=np.zeros((self.batch.chunks, self.batch.width)))

    def step(self, state: State, step: Step) -> Fitted:
        later = self.batch.split(np.ravel(state.own))
        expected = list(map(self._add, self.expected(state, step), later))
        fitted = self.fit(state, step, expected)
        remainder = self._remainder(expected, self.local(fitted.state.layer, step))
        return fitted._replace(state=fitted.state._replace(own=remainder))
