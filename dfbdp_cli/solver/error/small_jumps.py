"""The error from what stands in for a law's small jumps: two merged sizes or, by a wall, a diffusion.

A smooth u hardly feels it. A wall or a rule does, to first order in the cut. The same networks are checked under
another cut, which shows how much that matters.
"""

from collections.abc import Callable
from dataclasses import replace

from ...equation.jumps.sources import Sources
from ...equation.problem import Equation
from ..forward.simulation import Simulation
from ..schemes.base import Scheme
from ..step.constraint import Constraint
from ..step.one_step import OneStep
from ..step.values import Values
from .waves import Waves

COARSER = 4  # times fewer jumps beside a diffusion: the cut at least doubles, so the change is at least the error
FINER = 8  # times more jumps where they are merged, since few are left already
FINER_MARGIN = 2  # the finer law may keep half of the error


def _for_equation(scheme: Scheme, equation: Equation) -> Scheme:
    model, plan, stepper = scheme.model, scheme.plan, scheme.model.stepper.but(equation=equation)
    values = Values(replace(model, features=model.features._replace(stepper=stepper)), Constraint(equation))
    simulation = Simulation(stepper, scheme.batch, scheme.one_step.simulation.lifetime)
    return type(scheme)(OneStep(values, simulation, plan.sampling, plan.marks, scheme.one_step.scale), plan)


def small_jumps_error(scheme: Scheme, check: Waves, twin_of: Callable[[Scheme], Waves]) -> float:
    equation, total = scheme.model.equation, 0.0
    for source in equation.sources if scheme.one_step.values.constraint.acts else ():
        if not source.has_infinite_activity:
            continue
        span, margin = (source.span * COARSER, 1) if source.large else (source.span / FINER, FINER_MARGIN)
        other = [each.resolved(span, equation.has_walls) if each is source else each for each in equation.sources]
        twin = twin_of(_for_equation(scheme, equation.but(sources=Sources(other))))
        twin.reach(check.paths)
        ours, theirs = check.estimate, twin.estimate
        difference = theirs.start + theirs.shift - ours.start - ours.shift
        total += margin * max(difference**2 - ours.standard_error**2 - theirs.standard_error**2, 0) ** 0.5
    return total
