"""Why a step's training ended in numbers that are not finite."""

import jax
import numpy as np

from ...equation.errors import SolveError
from ..schemes.base import Scheme, State, Step

EXPLOSION = 1e3  # times u's scale, added by the driver in one step


def breakdown(scheme: Scheme, state: State, step: Step, index: int, steps: int) -> SolveError:
    here = jax.tree.map(lambda *lanes: np.concatenate(lanes), *scheme.local(state.layer, step))
    if not np.isfinite(step.x).all():
        cause = "the paths overflowed: raise grid.steps, or check problem.drift and problem.diffusion"
    elif not np.isfinite(here.value).all():
        cause = f"problem.{' or problem.'.join(scheme.one_step.values.rule.payoffs)} is not finite on some paths"
    elif not np.isfinite(here.driver).all() or np.abs(here.driver).max() * step.h > EXPLOSION * scheme.model.scale:
        cause = "problem.driver is not finite or explodes there: check its domain and growth, or raise grid.steps"
    elif scheme.plan.optimizer == "adam":
        cause = "train.learning_rate is too high, or the solution blows up"
    else:
        cause = "the solution blows up, or a coefficient is not finite where the next step lands"
    return SolveError(
        f"The loss is not finite at time step {index} of {steps} (t = {step.t:.4g}). Likely cause: {cause}."
    )
