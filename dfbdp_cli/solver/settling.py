"""Rough solves, each on the states to which the last one leads, until those stay where they are."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.shapes import Scalar, States
from ..tracing.kernels import Use
from .approximation.network import Weights
from .approximation.selection import trend_and_scale
from .backward import PATHS, START, terminal_level, train_level
from .error.breakdown import Breakdown
from .forward.simulation import Scatter, backwards
from .grid import Grid
from .planning.pilot import LEAST_Y_SCALE
from .proposal import Proposal
from .runtime.batch import LEAST_LANES
from .runtime.journal import Journal
from .schemes.base import Scheme
from .step.values import Values

MOST_ROUNDS = 4  # each about doubles how far the guess can be trusted
NEAR = 0.5  # deviations of a feature, or e-foldings of its deviation: a network's units still cover such a change
NEAR_Y_SCALE = 4  # a ratio; the outputs are linear, so only the thresholds of a fit feel u's scale


class Whereabouts(NamedTuple):
    """Of a proposal's states."""

    times: np.ndarray
    features: np.ndarray
    values: np.ndarray  # of the guess


def _read(values: Values, weights: Weights, t: Scalar, x: States) -> tuple[Array, Array, Array]:
    model = values.model
    features = model.features(jnp.zeros_like(weights.tuning), t, x).T
    return features, jax.vmap(lambda x: values.u(weights, t, x))(x), model.stepper.inside(model.equation.after(t), x)


def _whereabouts(proposal: Proposal, scatter: Scatter, labels: tuple[int, ...]) -> Whereabouts:
    scheme = proposal.scheme
    simulation, grid = scheme.one_step.simulation, scheme.plan.grid
    read, rows = scheme.batch.compile(partial(_read, scheme.one_step.values), use=Use.ONCE), []
    start = simulation.start((*labels, START), scatter, scheme.scatters)[:LEAST_LANES]
    for i, lanes in backwards(simulation, (*labels, PATHS), grid, start, partial(proposal.advance, start)):
        t, h = grid.span(i)
        for features, values, inside in jax.device_get([read(proposal.layer(t, h).u, t, x) for x in lanes]):
            rows.append(np.column_stack([np.full(len(values), t), values, features])[inside])
    table = np.concatenate(rows).astype(float)
    table = table[np.isfinite(table).all(axis=1)]
    return Whereabouts(table[:, 0], table[:, 2:], table[:, 1])


def _recentred(scheme: Scheme, found: Whereabouts, knows_u: bool) -> Scheme | None:
    """With features that are standard over these states, unless they nearly are. No kernel compiles anew for it."""
    model = scheme.model
    if model.equation.sources.are_heavy or not len(found.times):  # no mean or deviation describes such states
        return None
    trend, scale = trend_and_scale(found.times, found.features, model.equation.horizon)
    scale = np.where(scale > 0, scale, 1)
    shifts = np.vander(found.times / model.equation.horizon, len(trend), increasing=True) @ trend
    moves = np.maximum(np.sqrt(np.mean(shifts**2, axis=0)), np.abs(np.log(scale)))
    offset = found.values.mean() if knows_u else model.offset
    y_scale = (max(found.values.std(), LEAST_Y_SCALE * abs(offset)) if knows_u else 0) or model.scale
    print("DBG", np.round(moves[:6], 2), moves.max(), offset, y_scale / model.scale)
    if moves[: model.features.inputs].max() < NEAR and 1 / NEAR_Y_SCALE < y_scale / model.scale < NEAR_Y_SCALE:
        return None
    old = model.features
    features = old._replace(trend=old.trend + trend * old.scale, scale=old.scale * scale)
    return scheme.with_model(replace(model, features=features, offset=float(offset), scale=float(y_scale)))


def _guess(scheme: Scheme, scatter: Scatter, proposal: Proposal, labels: tuple[int, ...], journal: Journal) -> Proposal:
    assert scheme.plan.guide
    try:
        level = train_level(scheme, scatter, scheme.plan.guide, (*labels, 0), journal, proposal)
    except Breakdown:  # its long steps may be unstable where the solve's own are not
        level = train_level(scheme, scatter, scheme.plan.grid, (*labels, 1), journal, proposal)
    return Proposal(scheme, scatter, level.grid, level.layers)


def settled(scheme: Scheme, scatter: Scatter, labels: tuple[int, ...], journal: Journal) -> tuple[Scheme, Proposal]:
    """The first guess is the terminal value."""
    whole = Grid.spanning(scheme.model.equation.horizon, [], 1)
    proposal = Proposal(scheme, scatter, whole, terminal_level(scheme, whole).layers)
    for turn in range(MOST_ROUNDS):
        with journal.timed("simulation"):
            moved = _recentred(scheme, _whereabouts(proposal, scatter, (*labels, turn)), knows_u=turn > 0)
        if turn and not moved:
            break
        scheme = moved or scheme
        with journal.timed("training"):
            proposal = _guess(scheme, scatter, proposal, (*labels, turn), journal)
    return scheme, proposal
