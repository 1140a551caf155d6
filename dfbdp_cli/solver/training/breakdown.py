"""Why a step's training ended in numbers that are not finite."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.errors import SolveError
from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar
from ...tracing.kernels import compiled
from ..forward.dates import landings
from ..planning.trial import describe, require_a_choice
from ..schemes.base import Scheme, State, Step

EXPLOSION = 1e3  # times u's scale: no sound solve gets this far from the payoffs
OVERFLOWING = 1e15  # the fit takes squares, which pass the end of float32 soon after this
ODE_STEPS = 1024  # enough for explicit steps to overflow after a blow-up, unless it comes at the very end
UNKNOWN_CAUSE = (
    "No test found a cause in the problem's functions. To tell a fault of the equation from one of the fit, "
    "solve it over a shorter problem.horizon, and with train.effort=4."
)


class Breakdown(SolveError):
    def __init__(self, message: str, curable: bool = False) -> None:
        """It is curable if it may be the plan's fault, and not the problem's."""
        super().__init__(message)
        self.curable = curable


def _undefined(scheme: Scheme, step: Step, x: np.ndarray) -> str | None:
    """The first of the problem's functions that is not finite at these states, or at those one step on."""
    equation, constraint, (t, h, _, end, _) = scheme.model.equation, scheme.one_step.values.constraint, step.interval
    onward = np.concatenate(scheme.one_step.simulation.advance(step.x, step.labels, t, h, step.x))
    require_a_choice(equation, end, onward)

    def at(x: Array, onward: Array) -> tuple[list[Array], list[Array]]:
        there = landings(equation, end, onward).states[0]
        moving = [equation.drift(t + h / 2, x), equation.sigma.variances(t + h / 2, x)]
        moving += [source.mean(t + h / 2, x) if source.compensated else x for source in equation.sources]
        payoffs = [constraint.bounded(end.t, there, payoff(end.t, there)) for payoff in constraint.payoffs.values()]
        return moving, [*payoffs, constraint(end, onward, jnp.asarray(scheme.model.offset))]

    moving, paid = jax.device_get(compiled(jax.vmap(at))(x, onward))
    keys = ["problem.drift", "problem.diffusion", *(next(iter(source.functions)) for source in equation.sources)]
    suspects = [(key, values, t + h / 2, x) for key, values in zip(keys, moving, strict=True)]
    for name, values in zip([*constraint.payoffs, " or problem.".join(constraint.shapes)], paid, strict=True):
        if name and (name != "terminal" or end.t >= equation.horizon):
            suspects.append((f"problem.{name}", values, end.t, onward))
    for key, values, time, states in suspects:
        if (broken := ~np.isfinite(values).reshape(len(x), -1).all(axis=1)).any():
            return f"{key} is not finite at {describe(time, states[broken][0])}"
    return None


def _blows_up_alone(equation: Equation, x: Point) -> Array:
    """Whether y' = driver runs off to infinity, from the terminal value at a state that is held still."""
    h = equation.horizon / ODE_STEPS

    def earlier(i: Array, y: Scalar) -> Scalar:
        t = equation.horizon - (i + 0.5) * h
        f, f_y = jax.value_and_grad(lambda y: equation.driver(t, x, y, jnp.zeros_like(x), 0.0))(y)
        return jnp.where(jnp.abs(y) > OVERFLOWING, y, y + h * f / (1 - h * jnp.minimum(f_y, 0)))

    return jnp.abs(jax.lax.fori_loop(0, ODE_STEPS, earlier, jnp.asarray(equation.terminal(x), x.dtype))) > OVERFLOWING


def _cause(scheme: Scheme, state: State, step: Step) -> tuple[str, bool]:
    """Each is named only if a test shows it. With it comes whether a safer plan may cure it."""
    here = jax.tree.map(lambda *chunks: np.concatenate(chunks), *scheme.local(state.layer, step))
    x, model, t = np.concatenate(step.x), scheme.model, step.interval.t
    equation, ordinary = model.equation, np.abs(here.continuation - model.offset) < EXPLOSION * model.scale
    if (
        state.layer.trust_region
        and not np.isfinite(np.array(scheme.decided(state.layer, step, True)[0].trust_region)).all()
    ):
        cause = "Likely cause: there is no finite optimum, as problem.controls gain without end. Bound them."
        return cause, not state.layer.u.terminal  # a network's curvature may be to blame
    if not np.abs(x).max() < OVERFLOWING:
        return f"The paths overflow: check {' and '.join(equation.moving_keys)}.", True
    if undefined := _undefined(scheme, step, x):
        return f"Likely cause: {undefined}.", False
    if (broken := np.isnan(here.driver)).any() and ordinary.all():
        row = broken.argmax()
        where = f"{describe(t, x[row])}, y = {here.continuation[row]:.4g}"
        # If only a few states are hit, y may have left the driver's domain by an error of the fit.
        return f"Likely cause: problem.driver is not finite at {where}.", not broken.all()
    if equation.reads_y and np.any(compiled(jax.vmap(partial(_blows_up_alone, equation)))(x)):
        return "Likely cause: the solution blows up, as y does under problem.driver alone.", True
    if scheme.plan.optimizer == "adam" and ordinary.all() and np.isfinite(here.driver).all():
        return "The fit itself ran off, from sound values: lower train.learning_rate.", False
    return f"{'u has' if equation.controls is None else 'u and the controls have'} run off. {UNKNOWN_CAUSE}", True


def breakdown(scheme: Scheme, state: State, step: Step) -> Breakdown:
    """The step is counted on the plan's grid, whichever of the solve's grids broke down."""
    grid, t = scheme.plan.grid, step.interval.t
    index, (cause, curable) = np.searchsorted(grid.times, t + step.interval.h / 2) - 1, _cause(scheme, state, step)
    return Breakdown(f"The loss is not finite at time step {index} of {grid.steps} (t = {t:.4g}). {cause}", curable)
