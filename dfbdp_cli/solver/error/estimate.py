"""One independent run: train, check on three grids, correct and extrapolate, and bound the error."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from ...equation.jax_internals import working_dtype
from ..backward import Level, train_level
from ..forward.simulation import Scatter
from ..grid import Grid
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..settings import Settings
from .correction import measure_defect
from .extrapolation import extrapolate

GUIDE = 3  # labels the rough first solve, after the three grids
# Paths go where they count: a coarse grid's noise enters y0 only through Richardson's factor. By the order.
CHECK_SHARES = {1: (1.0, 1.0, 0.5), 2: (1.0, 0.5, 0.25)}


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
    level: Level  # on the stated grid
    y0: float
    y0_uncorrected: float
    parts: ErrorParts
    check_paths: int


def _train_levels(
    scheme: Scheme, scatter: Scatter, labels: tuple[int, ...], journal: Journal, retrain: bool
) -> tuple[Level, list[Level]]:
    """The level on the stated grid, and three that halve each other, finest first."""
    plan, guide = scheme.plan, None

    def train(grid: Grid, index: int) -> Level:
        with journal.timed("training"):
            return train_level(scheme, scatter, grid, (*labels, index), journal, guide)

    if plan.guide:
        guide = train(plan.guide, GUIDE)
    levels = [stated := train(plan.grid, 0)]
    while not levels[0].grid.coarsens_twice:
        levels.insert(0, train(levels[0].grid.refined(), len(levels)))
    while len(levels) < 3:
        levels.append(train(levels[-1].grid.coarsened(), len(levels)) if retrain else levels[-1].thinned())
    return stated, levels


def run_once(
    scheme: Scheme, scatter: Scatter, settings: Settings, labels: tuple[int, ...], journal: Journal
) -> Outcome:
    plan, model, rule = scheme.plan, scheme.model, scheme.one_step.values.rule
    correct, extrapolating = settings.train.correct, settings.grid.extrapolate
    # Networks of the fine grid serve a coarse one too, up to the square of their difference. That is no good for an
    # exercise rule, or for extrapolating u away from x0.
    retrain = rule.acts or (plan.order == 1 and extrapolating)
    stated, levels = _train_levels(scheme, scatter, labels, journal, retrain)
    shares = CHECK_SHARES[plan.order]
    with journal.timed("estimate"):
        defects = [measure_defect(scheme, levels[i], (*labels, i), journal, shares[i], i == 0) for i in range(3)]
    floor = float(jax.jit(rule.floor)(0.0, model.equation.x0)) if rule.acts else -np.inf
    values = [max(defect.start + defect.shift, floor) for defect in defects]
    noise = [defect.standard_error for defect in defects]
    best, factor, sampling, time_step = extrapolate([level.grid for level in levels], values, noise, plan.order)
    training = defects[0].second_order + retrain * factor * (defects[0].second_order + defects[1].second_order)
    own = defects[next(index for index, level in enumerate(levels) if level is stated)]
    shift = own.shift * correct
    step_error = best - max(own.start + own.shift, floor)
    if extrapolating and retrain and stated is levels[0]:
        coarse_shift = defects[1].shift * correct
        terms = [
            Term(1.0, stated, shift),
            Term(factor, stated.thinned(), shift),
            Term(-factor, levels[1], coarse_shift),
        ]
        y0 = max(
            (1 + factor) * max(own.start + shift, floor) - factor * max(defects[1].start + coarse_shift, floor), floor
        )
    else:
        terms = [Term(1.0, stated, shift + step_error * extrapolating)]
        y0 = max(own.start + terms[0].shift, floor)
    # Whatever was measured and not applied is a known error, shared between its two causes.
    causes = np.abs([own.shift * (not correct), step_error * (not extrapolating)])
    unapplied = abs(best - y0) * causes / (causes.sum() or 1)
    size = abs(y0) + abs(model.offset) + model.scale
    rounding = float(np.finfo(working_dtype()).eps) * len(stated.grid.times) ** 0.5 * size
    parts = ErrorParts(sampling, float(training + unapplied[0]), float(time_step + unapplied[1]), rounding)
    return Outcome(terms, stated, y0, max(own.start, floor), parts, defects[0].paths)
