"""One independent run: train, check on three grids, correct and extrapolate, and bound the error."""

from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from .backward import Level, train_level
from .defect import measure_defect
from .journal import Journal
from .pilot import Pilot
from .plan import stable_steps
from .schemes.base import Scheme
from .settings import Settings

NORMAL_95 = 1.96
GUIDE = 3  # labels the rough first solve, after the three grids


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


def halved(times: np.ndarray) -> np.ndarray:
    """The indices of every second time, and the last."""
    return np.unique([*range(0, len(times), 2), len(times) - 1])


def doubled(times: np.ndarray) -> np.ndarray:
    return np.interp(np.arange(2 * len(times) - 1) / 2, np.arange(len(times)), times)


def _extrapolation_factor(fine: np.ndarray, coarse: np.ndarray, order: int) -> float:
    """κ in Richardson's y_fine + κ (y_fine − y_coarse), for an error of that order in the step."""
    fine_error, coarse_error = (np.sum(np.diff(times) ** (order + 1)) for times in (fine, coarse))
    return float(fine_error / (coarse_error - fine_error))


def run_once(scheme: Scheme, pilot: Pilot, settings: Settings, labels: tuple[int, ...], journal: Journal) -> Outcome:
    plan, equation = scheme.kernels.plan, scheme.model.equation
    correct, extrapolate = settings.train.correct, settings.grid.extrapolate

    guide = None

    def train(times: np.ndarray, index: int) -> Level:
        with journal.timed("training"):
            return train_level(scheme, pilot, times, (*labels, index), journal, guide)

    if plan.guided:
        steps = max(4, len(plan.times) // 4, stable_steps(pilot))  # a stated grid may leave no room to coarsen
        guide = train(np.linspace(0, equation.horizon, steps + 1), GUIDE)

    # Three grids, finest first. A stated grid too coarse to halve twice is doubled instead.
    stated = train(np.array(plan.times), 0)
    levels = [stated]
    while len(levels[0].times) < 5:
        levels.insert(0, train(doubled(levels[0].times), len(levels)))
    # Networks of the fine grid serve a coarse one too, up to the square of their difference. That is no good for an
    # exercise rule, or for extrapolating u away from x0.
    retrain = bool(equation.obstacle) or (plan.order == 1 and extrapolate)
    while len(levels) < 3:
        picks = halved(levels[-1].times)
        levels.append(train(levels[-1].times[picks], len(levels)) if retrain else levels[-1].thinned(picks))
    factor, coarse_factor = (_extrapolation_factor(levels[i].times, levels[i + 1].times, plan.order) for i in (0, 1))
    # Paths go where they count: a coarse grid's noise enters y0 only through the factor.
    shares = (1, 1, 0.5) if plan.order == 1 else (1, 0.5, 0.25)
    with journal.timed("estimate"):
        defects = [measure_defect(scheme, levels[i], (*labels, i), journal, shares[i], i == 0) for i in range(3)]
    floor = float(jax.jit(equation.obstacle)(0.0, equation.x0)) if equation.obstacle else -np.inf
    fine, middle, coarse = (max(defect.start + defect.shift, floor) for defect in defects)
    noise = [defect.standard_error for defect in defects]
    step_error = factor * (fine - middle)
    time_step = abs(fine + step_error - middle - coarse_factor * (middle - coarse)) / plan.order
    if plan.order == 2:  # a small difference that noise could explain is better left alone
        factor *= max(0.0, 1 - 4 * (noise[0] ** 2 + noise[1] ** 2) / ((fine - middle) ** 2 + 1e-300))
    best = fine + factor * (fine - middle)
    sampling = NORMAL_95 * np.hypot((1 + factor) * noise[0], factor * noise[1])
    training = defects[0].second_order + retrain * factor * (defects[0].second_order + defects[1].second_order)
    own = defects[next(index for index, level in enumerate(levels) if level is stated)]
    shift = own.shift * correct
    step_error = best - max(own.start + own.shift, floor)
    terms = [Term(1.0, stated, shift)]
    if extrapolate and retrain and stated is levels[0]:
        coarse_shift = defects[1].shift * correct
        terms += [Term(factor, stated.thinned(halved(stated.times)), shift), Term(-factor, levels[1], coarse_shift)]
        y0 = max(
            (1 + factor) * max(own.start + shift, floor) - factor * max(defects[1].start + coarse_shift, floor), floor
        )
    else:
        terms = [Term(1.0, stated, shift + step_error * extrapolate)]
        y0 = max(own.start + terms[0].shift, floor)
    # Whatever was measured and not applied is a known error, shared between its two causes.
    causes = np.abs([own.shift * (not correct), step_error * (not extrapolate)])
    unapplied = abs(best - y0) * causes / (causes.sum() or 1)
    epsilon = float(np.finfo(jax.dtypes.canonicalize_dtype(float)).eps)
    rounding = epsilon * len(stated.times) ** 0.5 * (abs(y0) + abs(scheme.model.offset) + scheme.model.scale)
    parts = ErrorParts(float(sampling), float(training + unapplied[0]), float(time_step + unapplied[1]), rounding)
    return Outcome(terms, stated, y0, max(own.start, floor), parts, defects[0].paths)
