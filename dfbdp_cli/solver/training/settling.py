"""Rough solves, each on the states to which the last one leads, until those stay where they are."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ..approximation.profiles import END
from ..approximation.selection import standardisation, typical
from ..forward.noise import key_for
from ..forward.simulation import Scatter, backwards
from ..grid import Grid
from ..planning.pilot import LEAST_Y_SCALE, Pilot
from ..planning.plan import Plan
from ..runtime.batch import LEAST_CHUNKS
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from .backward import PATHS, START, STEPS, Level, terminal_level, train_level
from .breakdown import Breakdown
from .proposal import Proposal

MOST_ROUNDS = 4  # each about doubles how far the guess can be trusted
POOL = 4096  # states
USUAL_TILTS = 0.99  # a quantile; the rest may be a guess's stray slopes
NEAR = 0.5  # deviations of a feature, or e-foldings of its deviation: a network's units still cover such a change
NEAR_Y_SCALE = 4  # a ratio; the outputs are linear, so only the thresholds of a fit feel u's scale


class Whereabouts(NamedTuple):
    """Of a proposal's states."""

    times: np.ndarray
    states: np.ndarray
    features: np.ndarray
    values: np.ndarray  # of the guess
    tilts: np.ndarray  # the length of f_z


def whereabouts(proposal: Proposal, scatter: Scatter, labels: tuple[int, ...]) -> Whereabouts:
    one_step, grid, rows = proposal.scheme.one_step, proposal.scheme.plan.grid, []
    start = proposal.scheme.starts((*labels, START), scatter, proposal.scheme.scatters)[:LEAST_CHUNKS]
    for i, chunks in backwards(one_step.model.equation, proposal, (*labels, PATHS), grid, start, start):
        t, h = grid.span(i)
        visit = partial(one_step.visit, key_for(*labels, STEPS, i), proposal.layer(t, h), t, h, 0.0)
        for x, here in jax.device_get(one_step.batch.each(lambda _, x, visit=visit: (x, visit(x)), chunks)):
            tilts = np.linalg.norm(here.f_z.astype(float), axis=1)
            counts = (here.inside > 0) & np.isfinite(here.features.sum(axis=1) + here.continuation + tilts)
            rows.append([part[counts] for part in (np.full(len(x), t), x, here.features, here.continuation, tilts)])
    return Whereabouts(*(np.concatenate(parts).astype(float) for parts in zip(*rows, strict=True)))


def kept_states(found: Whereabouts, scheme: Scheme) -> np.ndarray | None:
    """To train on at all times: where the driver tilts the paths hardest, and over each profile's whole range."""
    features, states, rng = scheme.model.features, found.states, np.random.default_rng(0)
    if scheme.model.equation.has_limits:  # a limited state may be anywhere in its range at any time
        return rng.permuted(states, axis=0)
    if scheme.follows_paths or not len(states):
        return None
    if not found.tilts.any():
        return features.strewn(states, rng) if features.frame.profiles.size else None
    mass = np.cumsum(np.minimum(found.tilts, np.quantile(found.tilts[found.tilts > 0], USUAL_TILTS)))
    return features.strewn(states[np.searchsorted(mass, (np.arange(POOL) + 0.5) * mass[-1] / POOL)], rng)


def recentred(scheme: Scheme, found: Whereabouts, knows_u: bool) -> Scheme | None:
    """With features that are standard over these states, unless they nearly are. No kernel compiles anew for it."""
    model = scheme.model
    if model.equation.sources.are_heavy or not len(found.times):  # no mean or deviation describes such states
        return None
    times = found.times
    squashed = model.features.squashed
    features = (
        found.features if squashed is None else np.where(squashed, np.sinh(found.features * squashed), found.features)
    )
    trend, scale = standardisation(model.equation, times, features)
    # A profile's range never shrinks, or its end might come to lie on a slope that the driver feeds on.
    profiles, ends = model.features.frame.profiles, np.full((2, len(scale)), [[-END], [END]])
    trend, scale = profiles.spanning(np.vstack([features, ends]), trend, scale)
    scale = np.where(scale > 0, scale, 1)
    # The best paths keep away from a front, but the states that are kept for training do not.
    trend[:, model.features.fronts], scale[model.features.fronts] = 0, 1
    shifts = np.vander(times / model.equation.horizon, len(trend), increasing=True) @ trend
    moves = np.maximum(np.sqrt(np.mean(shifts**2, axis=0)), np.abs(np.log(scale)))
    is_heavy, mean, deviation = typical(found.values)
    if not (is_heavy and model.equation.stationary):
        mean, deviation = found.values.mean(), found.values.std()
    offset = mean if knows_u else model.offset
    y_scale = (max(float(deviation), LEAST_Y_SCALE * abs(offset)) if knows_u else 0) or model.scale
    moves = np.append(moves[: model.features.inputs], moves[len(moves) - profiles.coordinates :])
    if moves.max() < NEAR and 1 / NEAR_Y_SCALE < y_scale / model.scale < NEAR_Y_SCALE:
        return None
    old = model.features
    new = old._replace(trend=old.trend + trend * old.scale, scale=old.scale * scale)
    spread = scheme.one_step.scale
    if model.equation.stationary or model.equation.has_limits:
        own = standardisation(model.equation, times, model.stepper.host_coordinates(found.states))[1]
        spread = np.where(own > 0, own, spread)
    return scheme.with_model(replace(model, features=new, offset=float(offset), scale=float(y_scale)), spread)


def rough_grids(plan: Plan) -> list[Grid]:
    """Long steps may be unstable where shorter ones are not. The plan's own rest on the terminal's slope alone."""
    assert plan.proposal_grid
    grids = [plan.proposal_grid]
    while 2 * grids[-1].steps < plan.grid.steps:
        grids.append(grids[-1].refined())
    return grids + [grid for grid in (plan.grid, plan.grid.refined()) if grid.steps > grids[-1].steps]


def rough_level(
    scheme: Scheme, scatter: Scatter, labels: tuple[int, ...], journal: Journal, proposal: Proposal, grid: Grid
) -> Level:
    return train_level(scheme, scatter, grid, (*labels, grid.steps), journal, proposal)


def first_stable(train: Callable[[Grid], Level], grids: list[Grid], y_scale: float, journal: Journal) -> Level:
    """A solve may also run off without overflowing, which shows as a misfit beyond u's whole scale."""
    for grid in grids[:-1]:
        try:
            level = train(grid)
            if max(record.loss for record in level.records) < y_scale**2:
                return level
        except Breakdown as error:
            if not error.curable:
                raise
        journal.log(f"a rough solve was unstable on {grid.steps} steps")
    return train(grids[-1])


def by_terminal(scheme: Scheme) -> Proposal:
    whole = Grid.spanning(scheme.model.equation.horizon, [], 1)
    return Proposal(scheme, whole, terminal_level(scheme, whole).layers)


def unguided(scheme: Scheme, pilot: Pilot) -> Proposal | None:
    """Where the paths need no guess at u. They may have to stray, or leave gaps where a profile would ripple."""
    has_profiles = scheme.model.features.frame.profiles.size
    if not (has_profiles or scheme.plan.straying) or scheme.follows_paths or not scheme.scatters:
        return None
    proposal = by_terminal(scheme)
    if has_profiles:
        proposal.keep(scheme.model.features.strewn(pilot.states, np.random.default_rng(0)))
    return proposal


def settled(scheme: Scheme, scatter: Scatter, labels: tuple[int, ...], journal: Journal) -> tuple[Scheme, Proposal]:
    """The first guess is the terminal value. A free grid is refined if it has proved unstable."""
    grids, proposal = rough_grids(scheme.plan), by_terminal(scheme)
    for turn in range(MOST_ROUNDS + 1):
        with journal.timed("simulation"):
            found = whereabouts(proposal, scatter, (*labels, turn))
        moved = recentred(scheme, found, knows_u=turn > 0)
        scheme = moved or scheme
        proposal.keep(kept_states(found, scheme))
        if turn == MOST_ROUNDS or (turn and not moved):
            break
        with journal.timed("training"):
            train = partial(rough_level, scheme, scatter, (*labels, turn), journal, proposal)
            level = first_stable(train, grids, scheme.model.scale, journal)
            proposal, grids = Proposal(scheme, level.grid, level.layers), grids[grids.index(level.grid) :]
    if scheme.plan.free_grid and grids[0].steps > scheme.plan.grid.steps:
        scheme = type(scheme)(scheme.one_step, replace(scheme.plan, grid=grids[0]))
    return scheme, proposal
