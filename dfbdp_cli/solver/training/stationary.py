"""A stationary problem's rough solves. They find a start for its networks, and how long the check's paths must be."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ...equation.stationary import LIVES
from ..approximation.model import Layer
from ..forward.noise import key_for
from ..forward.simulation import Scatter
from ..grid import Grid
from ..numerics import TINY
from ..planning.pilot import Pilot
from ..planning.span import NO_CHANGE, age
from ..planning.time_steps import proposal_grid_for, respanned
from ..runtime.batch import LEAST_CHUNKS
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from .backward import CHECK, START, Level
from .breakdown import Breakdown
from .proposal import Proposal
from .settling import by_terminal, first_stable, kept_states, recentred, rough_grids, rough_level, whereabouts

MOST_ROUNDS = 7  # in which a span can grow a thousandfold
# Ages in a span. Paths that end on a network lose only a share of its error, and the others a share of u.
AGES = {True: 4, False: 8}
LONGER, SHORTER, MOST_CHANGE = 1.25, 3, 4  # ratios of spans: one that is too long costs less than one too short
UNSETTLED = 0.05  # of u: its change over the last quarter of a rough solve. Growth as √t gives 0.13
RUNAWAY = 0.5  # the same, which only an exponential growth gives
NEGLIGIBLE_TAIL = 1e-3  # of all that is paid or lost: a few paths' worth, whose decay cannot be measured
# From one doubling of the time to the next. The first is what AGES leave.
USUAL_DECAY, SLOW_DECAY, NO_DECAY = 0.15, 0.3, 0.9
SHARES = (0.25, 0.5, 1.0)  # of the span, over which the decay is tried. A shorter one would have too few steps


class Fading(NamedTuple):
    """Along the paths that carry errors back to the start, over two spans."""

    age: float
    least: float  # share of the span with no slow decay: a power of the time may come before the age shows
    most: float  # share of the span after which the paths hold next to nothing of u, however much weight they keep
    decay: float  # what happens in the second span, over that in the second half of the first
    change: float  # of u in the last half span of a rough solve, relative to its size
    stake: float  # the part of u that the paths still hold at their end, as far as that has stopped fading


def _decay(amounts: np.ndarray, share: float = 1.0) -> float:
    """As it would be for that share of the span."""
    left = 1 - amounts.cumsum() / amounts.sum() if amounts.any() else amounts
    early, middle, late = np.interp(share * np.array([1 / 4, 1 / 2, 1]), np.arange(1, len(left) + 1) / len(left), left)
    return float((middle - late) / max(early - middle, NEGLIGIBLE_TAIL))


def _fading(scheme: Scheme, swept: Level, scatter: Scatter, labels: tuple[int, ...]) -> Fading:
    one_step, layer, steps, h = scheme.one_step, swept.layers[0], swept.grid.steps, swept.grid.longest_step
    starts = scheme.starts((*labels, START), scatter, 1.0)[:LEAST_CHUNKS]
    low, high = (end[: scheme.model.equation.d] for end in (swept.records[0].low, swept.records[0].high))

    def amounts_of(chunk: int, x: jax.Array) -> np.ndarray:
        """[3, steps]: the weight that is lost, what the driver pays, and the size of the u that is held."""
        weight, rows, most = np.ones(len(x)), [], 0.0
        for i in range(steps):
            at, here = np.asarray(x), one_step.visit(key_for(*labels, chunk, i, 0), layer, 0.0, h, 0.0, x)
            x, onward, _ = one_step.advance_adjoint(key_for(*labels, chunk, i), layer, 0.0, h, x, here)
            here, before = jax.device_get(here), weight.mean()
            # Beyond the training states, a network's guess must not pass for a payment.
            rates = np.abs(here.driver - here.f_y * here.continuation)
            is_trained = ((low <= at) & (at <= high)).all(axis=1)
            most = max(most, np.max(rates, where=is_trained, initial=0))
            paid = np.nan_to_num(
                weight * here.free * np.minimum(rates, most) * (rates > NO_CHANGE * np.abs(here.driver))
            )
            held = np.nan_to_num(weight * here.free * np.abs(here.continuation))
            growth = 1 if scheme.model.stepper.runs_driver else np.exp(h * here.f_y.astype(float))
            weight = np.nan_to_num(weight * here.free * growth * np.abs(onward))
            rows.append((abs(before - weight.mean()), paid.mean(), held.mean()))
        return np.array(rows).T

    def u_at_starts(layer: Layer) -> np.ndarray:
        return np.asarray(one_step.visit(key_for(*labels), layer, 0.0, h, 0.0, starts[0]).continuation, float)

    lost, paid, held = np.mean(scheme.batch.each(amounts_of, starts), axis=0)
    lost *= lost.sum() > steps * NO_CHANGE
    # No more weight can be lost than there is, however slowly that goes.
    decay = max(USUAL_DECAY, _decay(paid), min(_decay(lost), NO_DECAY))
    latest, earlier = u_at_starts(layer), u_at_starts(swept.layers[steps // 4])
    change = np.median(np.abs(latest - earlier)) / (np.median(np.abs(latest)) + UNSETTLED * scheme.model.scale)
    stake = held[-1] * min(held[-1] / (held[steps // 2] + TINY), 1) * scheme.model.equation.fades
    ages = [age(each, h) for each in (lost, paid) if each.any()]
    least = next((share for share in SHARES if max(_decay(lost, share), _decay(paid, share)) < SLOW_DECAY), 2.0)
    most = 2 * np.mean(np.maximum.accumulate(held[::-1]) >= np.exp(-LIVES) * held[0])
    most = most if scheme.model.equation.fades and most < 2 else np.inf
    return Fading(max(ages, default=0.0), least, float(most), decay, float(change), float(stake))


def _better_span(span: float, fading: Fading, fades: bool) -> float:
    ratio = min(max(AGES[fades] * fading.age / span or 1, fading.least), fading.most)
    ratio = max(ratio, MOST_CHANGE * (fading.change > UNSETTLED))
    return span if 1 / SHORTER < ratio < LONGER else span * min(ratio, MOST_CHANGE)


def _on(scheme: Scheme, pilot: Pilot, grid: Grid, fading: Fading) -> Scheme:
    plan = replace(
        scheme.plan, grid=grid, proposal_grid=proposal_grid_for(grid, pilot), decay=fading.decay, stake=fading.stake
    )
    return type(scheme)(scheme.one_step.lasting(grid.times[-1] / AGES[True]), plan)


def _require_fading(fading: Fading, span: float) -> None:
    if fading.change > UNSETTLED:
        raise Breakdown(
            f"u still changes by {fading.change:.0%} as the horizon grows from {1.5 * span:.3g} to {2 * span:.3g}."
        )
    if fading.decay > NO_DECAY:
        raise Breakdown(f"What the paths are paid has not begun to fade by t = {2 * span:.3g}.")


def steadied(scheme: Scheme, pilot: Pilot, labels: tuple[int, ...], journal: Journal) -> tuple[Scheme, Proposal]:
    """Each round solves over two spans, from the first guess. The proposal's networks are those of the last."""
    proposal, halvings, is_steady, usual = by_terminal(scheme), 0, False, scheme.plan.grid
    earlier_change = longest = 0.0
    for turn in range(MOST_ROUNDS):
        with journal.timed("simulation"):
            found = whereabouts(proposal, pilot.scatter, (*labels, turn))
        moved = recentred(scheme, found, knows_u=turn > 0)
        proposal.keep(kept := kept_states(found, moved or scheme))
        if is_steady and not moved:
            break
        scheme, span = moved or scheme, float(scheme.plan.grid.times[-1])
        grids = [grid.lengthened(2) for grid in rough_grids(scheme.plan)]
        with journal.timed("training"):
            train = partial(rough_level, scheme, pilot.scatter, (*labels, turn), journal, proposal)
            swept = first_stable(train, grids[min(halvings, len(grids) - 1) :], scheme.model.scale, journal)
        with journal.timed("simulation"):
            fading, halvings = _fading(scheme, swept, pilot.scatter, (*labels, turn, CHECK)), grids.index(swept.grid)
        journal.log(f"over a span of {span:.4g}: {fading}")
        grid, is_unsettled = scheme.plan.grid, fading.change > UNSETTLED
        if scheme.plan.free_grid and swept.grid.steps > 2 * grid.steps:  # the plan's own grid was unstable
            grid, usual = grid.refined(), usual.refined()
        if turn > 1 and min(fading.change, earlier_change) > RUNAWAY:
            _require_fading(fading, span)
        earlier_change = fading.change
        equation = scheme.model.equation
        # Where the paths have long faded, a u that still changes swings about, as it does on steps that are too long.
        swings = is_unsettled and equation.fades and not equation.plain and fading.decay == USUAL_DECAY
        if swings and turn < MOST_ROUNDS - 1 and halvings + 1 < len(grids):
            halvings += 1
        elif not (is_unsettled and turn == 0):  # a first solve may be off because its features are
            better = _better_span(span, fading, equation.fades) if turn < MOST_ROUNDS - 1 else span
            # Long steps hide a slow tail, so a span that has once been too short is never cut back.
            longest = max(better, longest) if longest or better > span else 0.0
            better = longest or better
            grid = grid if better == span else respanned(usual, better, pilot, scheme.plan.free_grid) or grid
            if is_steady := bool(grid.times[-1] == span):
                _require_fading(fading, span)
        scheme = _on(scheme, pilot, grid, fading)
        proposal = Proposal(scheme, swept.grid, swept.layers[:1])
        proposal.keep(kept)
    return scheme, proposal
