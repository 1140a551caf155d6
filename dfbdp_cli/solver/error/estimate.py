"""One independent run: from its three checked levels to y0, u and the bound."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jax_internals import compiled, in_precision
from ...equation.shapes import Scalar
from ..backward import Level
from ..forward.dates import each_moment, landing
from ..grid import Grid
from ..planning.pilot import Pilot
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..settings import Settings
from ..step.rule import Rule
from .extrapolation import Limit
from .ladder import Ladder


class ErrorParts(NamedTuple):
    """Absolute contributions to the bound on the error of y0."""

    sampling: float
    training: float
    time_step: float
    rounding: float


class Term(NamedTuple):
    """u is a weighted sum of terms. Each is interpolated in time, and its `shift` fades from t = 0 to the horizon."""

    weight: float
    level: Level
    shift: float


@dataclass
class Outcome:
    terms: list[Term]
    level: Level  # on the stated grid, or on the finest where none is stated
    y0: float
    y0_uncorrected: float
    parts: ErrorParts
    check_paths: int
    limit: Limit


def _rule_at_start(rule: Rule) -> Callable[[float], tuple[float, float]]:
    """From the continuation at (0, x0) to u(0⁺) and to u(0⁻). A value that the rule leaves alone keeps its digits."""
    if not rule.acts:
        return lambda value: (value, value)
    equation, moment = rule.equation, each_moment(rule.equation, np.zeros(1))[0]

    @compiled
    def apply(value: Scalar) -> Array:
        x0 = in_precision(equation.x0)
        return jnp.stack([value, rule.standing(0.0, landing(equation, moment, x0), value), rule(moment, x0, value)])

    def both(value: float) -> tuple[float, float]:
        rounded, after, before = np.asarray(apply(float(value)), float).tolist()
        return value if after == rounded else after, value if before == rounded else before

    return both


def run_once(
    scheme: Scheme, pilot: Pilot, settings: Settings, labels: tuple[int, ...], journal: Journal, grid: Grid | None
) -> Outcome:
    """A repeat is given the grid that the first run settled on."""
    plan, rule, correct, extrapolating = (
        scheme.plan,
        scheme.one_step.values.rule,
        settings.train.correct,
        settings.grid.extrapolate,
    )
    # Networks of the fine grid serve a coarse one too, up to the square of their difference. That is no good for a
    # rule between dates, or for extrapolating u away from x0.
    retrain, at_start = rule.watches or (plan.order < 2 and extrapolating), _rule_at_start(rule)

    def standing(value: float) -> float:
        return at_start(value)[0]

    ladder = Ladder(scheme, pilot, grid or plan.grid, labels, journal, retrain, standing)
    ladder.polish(may_refine=plan.free_grid and grid is None)
    limit, own, stated = ladder.limit, ladder.main.defect, ladder.main.level
    levels, defects = [check.level for check in ladder.checks], [check.defect for check in ladder.checks]
    best, factor, shift = limit.value, limit.factor, own.shift * correct
    # A wrong decision or a driver's curvature errs the same way on both grids, and the extrapolation subtracts them.
    errors = (1 + retrain * factor) * defects[0].second_order, retrain * factor * defects[1].second_order
    training = max(errors)
    step_error = best - standing(own.start + own.shift)
    if extrapolating and retrain and stated is levels[0]:
        coarse_shift = defects[1].shift * correct
        terms = [
            Term(1.0, stated, shift),
            Term(factor, stated.thinned(), shift),
            Term(-factor, levels[1], coarse_shift),
        ]
        found = (1 + factor) * standing(own.start + shift) - factor * standing(defects[1].start + coarse_shift)
    else:
        terms = [Term(1.0, stated, shift + step_error * extrapolating)]
        found = own.start + terms[0].shift
    # Whatever was measured and not applied is a known error, shared between its two causes.
    causes = np.abs([own.shift * (not correct), step_error * (not extrapolating)])
    unapplied = abs(standing(best) - standing(found)) * causes / (causes.sum() or 1)
    parts = np.array(
        [limit.sampling, training + unapplied[0], limit.time_step + unapplied[1] + pilot.unresolved, ladder.rounding]
    )
    # Events at 0 pass the error on as far as they pass on a change of that size.
    y0, bound = at_start(found)[1], float(parts.sum())
    parts[:3] *= max(abs(at_start(found + change)[1] - y0) for change in (bound, -bound)) / bound
    return Outcome(
        terms, stated, y0, at_start(own.start)[1], ErrorParts(*parts.tolist()), ladder.checks[0].paths, limit
    )
