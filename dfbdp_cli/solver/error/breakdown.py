"""Why a step's training ended in numbers that are not finite."""

import jax
import numpy as np

from ...equation.errors import SolveError
from ...equation.problem import Equation
from ...tracing.kernels import compiled
from ..forward.dates import landing
from ..planning.trial import describe
from ..schemes.base import Scheme, State, Step

EXPLOSION = 1e3  # times u's scale: no sound solve gets this far from the payoffs
OVERFLOWING = 1e15  # the fit takes squares, which pass the end of float32 soon after this


class Breakdown(SolveError):
    def __init__(self, message: str, curable: bool = False) -> None:
        """It is curable if it may be the plan's fault, and not the problem's."""
        super().__init__(message)
        self.curable = curable


def _undefined(scheme: Scheme, step: Step, x: np.ndarray) -> str | None:
    """The first of the problem's functions that is not finite at these states, or at those one step on."""
    equation, rule, (t, h, _, end, _) = scheme.model.equation, scheme.one_step.values.rule, step.interval
    onward = np.concatenate(scheme.one_step.simulation.advance(step.x, step.labels, t, h, step.x))

    def at(x: jax.Array, onward: jax.Array) -> list[tuple[jax.Array, ...]]:
        there = landing(equation, end, onward)
        forward = (
            equation.drift(t + h / 2, x),
            equation.sigma.variances(t + h / 2, x),
            equation.sources.compensator(t + h / 2, x),
        )
        payoffs = tuple(rule.bounded(end.t, there, payoff(end.t, there)) for payoff in rule.payoffs.values())
        return [forward, payoffs, (rule(end, onward, jax.numpy.asarray(scheme.model.offset)),)]

    (drift, diffusion, jump), payoffs, (ruled,) = jax.device_get(compiled(jax.vmap(at))(x, onward))
    suspects = [("drift", drift), ("diffusion", diffusion), ("jump", jump), *zip(rule.payoffs, payoffs, strict=True)]
    suspects += [(" or problem.".join(rule.shapes), ruled)] if rule.shapes else []
    for index, (name, values) in enumerate(suspects):
        broken = ~np.isfinite(values).reshape(len(x), -1).all(axis=1)
        if broken.any() and (name != "terminal" or end.t >= equation.horizon):
            where = describe(t + h / 2, x[broken][0]) if index < 3 else describe(end.t, onward[broken][0])
            return f"problem.{name} is not finite at {where}"
    return None


def unsettled(equation: Equation) -> str:
    if equation.coupled:
        return "the coupling does not converge: y or z feeds back too strongly, and u may blow up or form a shock"
    return "there may be no finite optimum: the value grows without bound under the best controls"


def _cause(scheme: Scheme, state: State, step: Step) -> tuple[str, bool]:
    here = jax.tree.map(lambda *lanes: np.concatenate(lanes), *scheme.local(state.layer, step))
    x, model, t = np.concatenate(step.x), scheme.model, step.interval.t
    if state.layer.habit and not np.isfinite(np.array(scheme.steered(state.layer, step, True)[0].habit)).all():
        cause = "there is no finite optimum: the controls gain without end. Bound them, or check problem.goal"
        return cause, not state.layer.u.terminal  # a network's curvature may be to blame
    if not np.abs(x).max() < OVERFLOWING:
        return "the paths overflow: check problem.drift and problem.diffusion, or use dtype=float64", True
    if undefined := _undefined(scheme, step, x):
        return undefined, False
    ordinary = np.abs(here.continuation - model.offset) < EXPLOSION * model.scale
    if (broken := np.isnan(here.driver)).any() and ordinary.all():
        row = broken.argmax()
        where = f"{describe(t, x[row])}, y = {here.continuation[row]:.4g}"
        # If only a few states are hit, y may have left the driver's domain by an error of the fit.
        return f"problem.driver is not finite at {where}", not broken.all()
    if model.equation.steered:
        return unsettled(model.equation), True
    if not np.abs(here.driver).max() * step.interval.h < EXPLOSION * model.scale:
        return "problem.driver grows without bound there: the solution may blow up before t = 0", True
    if scheme.plan.optimizer == "adam":
        return "train.learning_rate is too high, or the solution blows up", False
    return "u is too large for the precision, or a function is not finite at a rare state: try dtype=float64", True


def breakdown(scheme: Scheme, state: State, step: Step) -> Breakdown:
    """The step is counted on the plan's grid, whichever of the solve's grids broke down."""
    grid, t = scheme.plan.grid, step.interval.t
    index, (cause, curable) = np.searchsorted(grid.times, t + step.interval.h / 2) - 1, _cause(scheme, state, step)
    return Breakdown(
        f"The loss is not finite at time step {index} of {grid.steps} (t = {t:.4g}). Likely cause: {cause}.", curable
    )
