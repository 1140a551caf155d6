"""One independent run: from its checked levels to y0, u and the bound."""

import json
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..grid import Grid
from ..planning.pilot import Pilot
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..settings import Settings
from ..surface.snapshot import Snapshot, Snapshots
from ..surface.table import Table, Term, tabulate
from ..training.backward import Level, Record, rehearsed_level
from ..training.breakdown import UNKNOWN_CAUSE, Breakdown
from ..training.proposal import Proposal
from .check import Check, route_of
from .correction import Correction
from .gradient import gradient_error, martingale_error
from .hierarchy import Hierarchy
from .limit import NORMAL_95, Limit
from .opening import Opening
from .quadrature import quadrature_error
from .small_jumps import small_jumps_error
from .sums import error_along_paths
from .waves import Waves

TOLERANCE_SHARE = 0.99  # y0 itself still moves a little as the paths come in
ROUNDINGS = 100  # times the rounding part: what the grids and the paths may make of it where u is constant
HOPELESS = 0.5  # a relative error at which a policy or a coupling rests on nothing
SURELY_WORSE = 3  # an estimate of the networks' error may be off by this factor


class ErrorParts(NamedTuple):
    """Absolute contributions to the bound on the error of y0."""

    sampling: float
    training: float
    time_step: float
    rounding: float
    small_jumps: float
    quadrature: float
    horizon: float = 0.0  # of a stationary problem


@dataclass
class Repeat:
    terms: list[Term]
    pastes: bool  # whether the exercise boundary is pasted smoothly
    level: Level  # on the stated grid, or on the finest where none is stated
    y0: float
    y0_uncorrected: float
    parts: ErrorParts
    check_paths: int
    limit: Limit
    gradient_error: float | None
    hierarchy: Hierarchy
    unseen: float  # the part of the bound that no grid and no path shows


def _pastes(scheme: Scheme, terms: list[Term]) -> bool:
    """Two grids' layers cancel only in an extrapolation, and an obstacle with edges has no smooth pasting."""
    constraint = scheme.one_step.values.constraint
    return (
        len(terms) > 1 and constraint.always_decides and not scheme.plan.rough_obstacle and constraint.equation.diffuses
    )


def _at_start(scheme: Scheme, terms: list[Term]) -> Snapshot:
    snapshots = Snapshots(scheme.one_step.values, tabulate([terms], scheme.model, _pastes(scheme, terms)))
    return snapshots.before_events(0, scheme.model.equation.x0[None])


def _retrains(scheme: Scheme) -> bool:
    """Networks of the fine grid serve a coarse one too, up to the square of their difference.

    That is no good for a constraint between dates, for a control that looks ahead, or for extrapolating u away from x0.
    Above first order, an extrapolation would take more noise from the coarse fits than it removes of the error.
    """
    is_tied = scheme.one_step.values.constraint.watches or scheme.plan.looks_ahead
    return scheme.plan.order <= 1 and (is_tied or scheme.batch.settings.grid.extrapolate)


def _spoils(hierarchy: Hierarchy, middle: Waves, factor: float, journal: Journal) -> bool:
    """Whether the coarse networks would bring u more error than the fine grid has. Long steps are less stable."""
    assert isinstance(middle, Check)
    brought = factor * martingale_error(middle)
    had = martingale_error(hierarchy.through_networks, hierarchy.limit.value - hierarchy.value(hierarchy.main))
    journal.log(f"error along paths: {had:.3g} on the fine grid, and {brought:.3g} from the coarse one")
    return brought > SURELY_WORSE * (had + hierarchy.rounding)


def _terms(hierarchy: Hierarchy, correct: bool, extrapolating: bool, journal: Journal) -> tuple[list[Term], float]:
    """u as a sum of levels, and the continuation that it gives at the start.

    Where two levels are trained well, u is their Richardson extrapolation. A shift brings it to the limit at the start.
    """
    main, limit, standing = hierarchy.main, hierarchy.limit, hierarchy.standing
    start, shift = main.estimate.start, main.estimate.shift * correct
    rest = extrapolating * (limit.value - hierarchy.value(main))
    alone = [Term(1.0, main.level, shift + rest)], start + shift + rest
    if not (extrapolating and hierarchy.retrains and main is hierarchy.checks[0]):
        return alone
    middle = hierarchy.checks[1]
    fine_error, coarse_error = (check.level.grid.error_size(limit.order) for check in (main, middle))
    factor, coarse_shift = fine_error / (coarse_error - fine_error), middle.estimate.shift * correct
    if _spoils(hierarchy, middle, factor, journal):
        return alone
    rest -= factor * (hierarchy.value(main) - hierarchy.value(middle))
    terms = [Term(1.0, main.level, shift + rest), Term(factor, main.level.thinned(), shift)]
    difference = standing(start + shift) - standing(middle.estimate.start + coarse_shift)
    return [*terms, Term(-factor, middle.level, coarse_shift)], standing(start + shift + rest) + factor * difference


def _parts(hierarchy: Hierarchy, found: float, correct: bool, extrapolating: bool) -> ErrorParts:
    """Of the error of `found`, as far as the hierarchy shows it."""
    main, limit, standing = hierarchy.main, hierarchy.limit, hierarchy.standing
    # Whatever was measured and not applied is a known error, shared between its two causes.
    causes = np.abs([main.estimate.shift * (not correct), (limit.value - hierarchy.value(main)) * (not extrapolating)])
    unapplied = abs(standing(limit.value) - standing(found)) * causes / (causes.sum() or 1)
    training, time_step = hierarchy.training + unapplied[0], limit.time_step + unapplied[1]
    return ErrorParts(limit.sampling, training, time_step, hierarchy.rounding, 0.0, 0.0)


def _require_a_digit(y0: float, parts: ErrorParts, records: list[Record]) -> None:
    """A y0 near zero is still a result, if its bound is small beside u's range."""
    span = max(record.most for record in records) - min(record.least for record in records)
    if not (bound := sum(parts)) <= max(abs(y0), span, ROUNDINGS * parts.rounding):
        dominant = parts._fields[int(np.argmax(parts))]
        raise Breakdown(
            f"No digit is reliable: y0 = {y0:.3g} ± {bound:.2g}, and u varies by only {span:.2g}. "
            f"The bound's largest part is {dominant}. Try train.effort=4, or a shorter problem.horizon.",
            curable=dominant == "training",
        )


def rehearse_run(scheme: Scheme, pilot: Pilot) -> Table:
    """A run's kernels, in the order in which it needs them. The table has the shapes that its own is likely to have."""
    level, values = rehearsed_level(scheme, pilot.scatter), scheme.one_step.values
    route = route_of(scheme, level)
    Correction(scheme.one_step).along_chunk(route._replace(intervals=route.intervals[:1], draws=[2]), (), 0.0)
    Opening(scheme.one_step, level.layers[0])(0.0)
    quadrature_error(values, pilot, level)
    is_mixed = _retrains(scheme) and scheme.batch.settings.grid.extrapolate
    terms = [Term(1.0, each, 0.0) for each in ([level, level.thinned(), level.thinned()] if is_mixed else [level])]
    if pastes := _pastes(scheme, terms):
        _at_start(scheme, terms)
    return tabulate([terms], scheme.model, pastes)


def run_once(
    scheme: Scheme,
    pilot: Pilot,
    proposal: Proposal | None,
    settings: Settings,
    labels: tuple[int, ...],
    journal: Journal,
    grid: Grid | None,
    budget: float,
) -> Repeat:
    """A repeat is given the grid that the first run settled on. `budget` is the work left for a tolerance."""
    plan, constraint = scheme.plan, scheme.one_step.values.constraint
    correct, extrapolating = settings.train.correct, settings.grid.extrapolate
    hierarchy = Hierarchy(scheme, pilot, proposal, grid or plan.grid, labels, journal, _retrains(scheme))
    at_start = hierarchy.at_start
    hierarchy.improve(free_grid=plan.free_grid and grid is None and correct and extrapolating)
    rules = quadrature_error(scheme.one_step.values, pilot, hierarchy.main.level)
    merging = small_jumps_error(scheme, hierarchy.checks[0], hierarchy.finest_under)
    unseen = pilot.unresolved + merging + rules + hierarchy.cut_off
    if settings.tolerance:
        allowed = TOLERANCE_SHARE * settings.tolerance * abs(at_start(hierarchy.limit.value)[1])
        hierarchy.meet(allowed - unseen, grid is None, budget)
    paths = [check.paths for check in hierarchy.checks]
    journal.log(f"grids: {json.dumps(hierarchy.grid_values() | {'paths': paths})}")
    terms, found = _terms(hierarchy, correct, extrapolating, journal)
    parts = _parts(hierarchy, found, correct, extrapolating)
    if pastes := _pastes(scheme, terms):
        change = float(_at_start(scheme, terms).u[0]) - hierarchy.standing(found)
        found, parts = hierarchy.standing(found) + change, parts._replace(time_step=parts.time_step + abs(change) / 2)
    parts = parts._replace(
        time_step=parts.time_step + pilot.unresolved, small_jumps=merging, quadrature=rules, horizon=hierarchy.cut_off
    )
    # Events at 0 pass the error on as far as they pass on a change of that size.
    y0, bound = at_start(found)[1], float(sum(parts))
    passed = max(abs(at_start(found + change)[1] - y0) for change in (bound, -bound)) / bound
    parts = ErrorParts(*(float(passed * part) for part in parts))._replace(rounding=parts.rounding)
    if at_start.preferences is not None:  # a rival branch may win in the end, and has had no check of its own
        own = hierarchy.through_networks
        regret = at_start.regret(found, NORMAL_95 * error_along_paths(own.moments))
        y0, parts = float(_at_start(scheme, terms).before[0]), parts._replace(training=parts.training + regret)
    uncorrected = at_start(hierarchy.main.estimate.start)[1]
    limit = hierarchy.limit
    # A shift of u as a whole leaves the grid's error in its gradient.
    left = limit.time_step if len(terms) > 1 else abs(limit.value - hierarchy.value(hierarchy.main))
    gradient = None if plan.is_steady else gradient_error(hierarchy.through_networks, left)
    if constraint.equation.has_feedback and max(gradient or 0, bound / max(abs(found), scheme.model.scale)) > HOPELESS:
        what = "coupling" if constraint.equation.coupled else "policy"
        raise Breakdown(f"The {what} has not settled: u or its gradient is mostly error. {UNKNOWN_CAUSE}", curable=True)
    _require_a_digit(y0, parts, hierarchy.main.level.records)
    return Repeat(
        terms,
        pastes,
        hierarchy.main.level,
        y0,
        uncorrected,
        parts,
        hierarchy.checks[0].paths,
        limit,
        gradient,
        hierarchy,
        unseen,
    )
