"""The error from merging a law's small jumps into two sizes.

A smooth u hardly feels it. A wall or a rule does, since a merged jump overshoots by about its own size. The same
networks are checked under a slightly different equation, which shows how much that matters.
"""

from dataclasses import replace

import jax
import jax.numpy as jnp

from ...equation.jumps.measure import ScalarMeasure
from ...equation.jumps.source import Source
from ...equation.jumps.sources import Sources
from ...equation.problem import Equation
from ...equation.shapes import Point, Scalar, Vector
from ..forward.simulation import Simulation
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..step.one_step import OneStep
from ..step.rule import Rule
from ..step.values import Values
from .check import Check
from .waves import Waves

# Of the merged size. Against Fourier steps under CGMY with Y = 1.5, merging moved a wall by 0.1 to 0.25 of it. The
# error is erratic in that size, so a finer law would not show it.
WALL_SHIFT = 0.3
FINER = 8  # times more jumps on a path, for a rule without walls
FINER_MARGIN = 2  # the finer law may keep half of the error


def _with_walls_moved_in(equation: Equation, source: Source, size: float) -> Equation:
    domain = equation.domain
    assert domain

    def narrower(t: Scalar, x: Point) -> Vector:
        landed = x[None] + jax.vmap(lambda e: source.jump(t, x, jnp.full(equation.d, e)))(jnp.array([size, -size]))
        return jax.vmap(domain, (None, 0))(t, landed).min(axis=0)

    return equation.but(domain=equation.checked("domain", narrower))


def _with_finer_law(equation: Equation, source: Source) -> Equation:
    finer = source.rebuilt(equation.horizon / FINER)
    return equation.but(sources=Sources([finer if each is source else each for each in equation.sources]))


def _for_equation(scheme: Scheme, equation: Equation) -> Scheme:
    model, plan, stepper = scheme.model, scheme.plan, scheme.model.stepper.but(equation=equation)
    values = Values(replace(model, features=model.features._replace(stepper=stepper)), Rule(equation))
    simulation = Simulation(stepper, scheme.batch)
    return type(scheme)(OneStep(values, simulation, plan.samples, plan.marks, scheme.one_step.scale), plan)


def small_jumps_error(scheme: Scheme, check: Waves, labels: tuple[int, ...], journal: Journal) -> float:
    equation, total = scheme.model.equation, 0.0
    for index, source in enumerate(equation.sources if scheme.one_step.values.rule.acts else ()):
        if not (isinstance(source.measure, ScalarMeasure) and (size := source.measure.law.merged_size)):
            continue
        if equation.domain:
            other, margin = _with_walls_moved_in(equation, source, WALL_SHIFT * size), 1
        else:
            other, margin = _with_finer_law(equation, source), FINER_MARGIN
        twin = Check(_for_equation(scheme, other), check.level, (*labels, index), journal)
        twin.run(0.5, least=1)
        ours, theirs = check.defect, twin.defect
        # Continuations are 0 outside the domain, so a start that the moved wall passes counts with its whole value.
        difference = theirs.start + theirs.shift - ours.start - ours.shift
        total += margin * max(difference**2 - ours.standard_error**2 - theirs.standard_error**2, 0) ** 0.5
    return total
