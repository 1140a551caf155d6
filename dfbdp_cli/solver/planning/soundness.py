"""Trial paths that come to no harm: with the stepper that suits the equation, and on enough steps."""

from contextlib import suppress
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from ...equation.errors import InputError
from ...equation.jumps.source import Source
from ...equation.problem import Equation
from ...equation.shapes import Mark, Scalar
from ...tracing.kernels import compiled
from ...tracing.xla_options import Use
from ..forward.motion import Motion
from ..forward.simulation import Simulation
from ..forward.substeps import EVEN, Splitting
from ..grid import Anchors, Grid
from ..step.constraint import Constraint
from .discrete import with_discrete
from .edge_search import find_edges
from .nominal import with_nominal_controls
from .probe import Probe, probe
from .trial import Trial, describe, trial_paths

TRIAL_STEPS = 24  # as many as the cheapest default grid
STIFF_TRIAL_STEPS = 400  # where those are unstable, that is where the drift's rate passes half their number
ON_A_WALL = 1e-6  # of x0: what rounding leaves of a start that is meant to lie on it
ABSENT = {"obstacle": -np.inf, "ceiling": np.inf}  # where they do not apply


class Sound(NamedTuple):
    simulation: Simulation
    steps: int
    trial: Trial
    found: Probe
    frozen: bool
    closing: list[float]  # as for the nominal controls


def tried(simulation: Simulation, constraint: Constraint, anchors: Anchors, steps: int) -> tuple[Trial, Probe]:
    trial = trial_paths(simulation, Grid.spanning(simulation.stepper.equation.horizon, anchors, steps))
    return trial, probe(simulation.stepper, constraint, trial.times, trial.states)


def sound_trial(
    simulation: Simulation, constraint: Constraint, anchors: Anchors, stated_steps: int | None, may_split: bool
) -> Sound:
    def attempt() -> tuple[Trial, Probe] | None:
        with suppress(InputError):
            return tried(simulation, constraint, anchors, TRIAL_STEPS)
        return None

    grid = Grid.spanning(simulation.stepper.equation.horizon, anchors, TRIAL_STEPS)
    closing: list[float] = []
    with suppress(InputError):  # it comes up again below, unless more steps or an edge mend it
        simulation = with_discrete(simulation, grid)
    with suppress(InputError):
        simulation, closing = with_nominal_controls(simulation, grid)
    first, frozen, stepper = attempt(), False, simulation.stepper
    if not (first and first[1].exact_forward):
        edges, frozen = find_edges(stepper, first[0].states if first else None)
        if edges:
            simulation = Simulation(stepper.but(edges=edges), simulation.batch)
            first = attempt()
    if first and first[1].drift_stiffness * stepper.equation.horizon <= TRIAL_STEPS / 2:
        return Sound(simulation, TRIAL_STEPS, *first, frozen, closing)
    steps = max(stated_steps or 0, STIFF_TRIAL_STEPS)
    if may_split:
        stable = Splitting(Motion(True, True, False, np.ones(stepper.equation.d)), 1, EVEN, False)
        simulation = Simulation(simulation.stepper.but(splitting=stable), simulation.batch)
    return Sound(simulation, steps, *tried(simulation, constraint, anchors, steps), frozen, closing)


def fault(name: str, values: np.ndarray, trial: Trial, counts: np.ndarray) -> str | None:
    """Where one of the problem's functions is not finite, among the points that count."""
    broken = ~np.isfinite(values) & (counts > 0)
    broken &= (trial.times > 0) if name == "terminal" else (trial.times < trial.times.max())
    if not broken.any():
        return None
    where = describe(trial.times[broken][-1], trial.states[broken][-1])
    return f"problem.{name}: not finite at {where}, which the paths reach."


def require_integrable(constraint: Constraint) -> None:
    """A driver in B may tame any tail, as an entropic one does."""
    equation = constraint.equation
    for source in () if equation.reads_b else equation.sources:

        def size(e: Mark, source: Source = source) -> Scalar:
            landed = equation.x0 + source.jump(equation.horizon / 2, equation.x0, e)
            landed = equation.confined(equation.horizon / 2, landed).state
            return 1 + jnp.abs(constraint.bounded(equation.horizon, landed, equation.terminal(landed)))

        if end := source.measure.divergence(size, None):
            raise InputError(
                f"problem.terminal: grows too fast for the tails of {source.key}: its mean over the jumps diverges "
                f"as e goes to {end}. Cap it, or take a law with lighter tails."
            )


def require_start_within_walls(equation: Equation) -> None:
    if not (walls := equation.reflection):
        return
    distances = np.asarray(compiled(walls.planes, Use.ONCE)(0.0, equation.x0).distances)
    levels = np.asarray(compiled(walls.conditions, Use.ONCE)(0.0, equation.x0))
    if (outside := ~(levels >= 0) & ~(np.abs(distances) <= ON_A_WALL * np.abs(equation.x0).max())).any():
        raise InputError(
            f"problem.x0: lies outside problem.reflect, whose condition {outside.argmax()} is "
            f"{levels[outside.argmax()]:.4g} there. Each must be at least 0."
        )


def require_defined(equation: Equation, trial: Trial, found: Probe) -> None:
    levels, slopes, _ = found.walls.swapaxes(0, 1)
    for name, values in {**found.payoffs, **found.shapes}.items():
        counts = {"domain": np.ones(len(values)), "boundary": 1 - found.inside}.get(name, found.inside)
        counts = counts * (values != ABSENT.get(name, np.nan))
        if message := fault(name, values, trial, counts):
            raise InputError(message)
    if (crossed := ~(found.room >= 0) & (found.inside > 0)).any():
        where = describe(trial.times[crossed][0], trial.states[crossed][0])
        raise InputError(
            f"problem.controls: a high is below its low, or not a number, at {where}, which the paths reach."
        )
    if (blunt := (np.isin(levels, (0, 1)) & (slopes == 0)).all(axis=0)).any():
        key = "domain" if equation.domain and blunt.argmax() < equation.domain.shape[0] else "reflect"
        raise InputError(
            f"problem.{key}: a condition is only ever 0 or 1, which tells nothing of the distance to the boundary. "
            "Write what is positive inside, as x - 80 and not x > 80."
        )
