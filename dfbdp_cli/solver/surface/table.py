"""The networks that a solve keeps, and u at its grid times."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ...equation.shapes import Point, Scalar
from ..approximation.network import Weights
from ..error.estimate import Outcome
from ..step.values import Values


class Table(NamedTuple):
    """u just after grid time i is the sum over j of mix[i, j] times network picks[i, j]."""

    times: Any
    kinds: Any  # of each time's Anchor
    networks: Weights  # stacked
    picks: Any
    mix: Any
    low: Any  # for each step, the range of states and features trained on
    high: Any


def tabulate(outcomes: list[Outcome], scale: float) -> Table:
    """The mean of the runs' terms."""
    times = outcomes[0].level.grid.times
    networks: list[Weights] = []
    picks: list[np.ndarray] = []
    mix: list[np.ndarray] = []
    for weight, level, shift in (term for outcome in outcomes for term in outcome.terms):
        position = np.interp(times, level.grid.times, np.arange(level.grid.steps + 1))
        below, fraction = np.floor(position).astype(int), position % 1
        for offset, share in ((0, 1 - fraction), (1, fraction)):
            if share.any():
                picks.append(len(networks) + np.minimum(below + offset, level.grid.steps))
                mix.append(weight * share / len(outcomes))
        for t, layer in zip(level.grid.times, level.layers, strict=True):
            value = layer.u.value.copy()
            value[-1] += shift * (1 - t / times[-1]) / scale
            networks.append(layer.u._replace(value=value))
    records = outcomes[0].level.records
    low, high = np.stack([record.low for record in records]), np.stack([record.high for record in records])
    stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *networks)
    return Table(
        times, outcomes[0].level.grid.kinds, stacked, np.stack(picks, axis=1), np.stack(mix, axis=1), low, high
    )


def at_grid_time(values: Values, table: Table, i: Array, x: Point, held: bool = True) -> Scalar:
    """u(t_i⁺, x), or if not `held`, the same with no obstacle applied at t_i."""
    t, networks = table.times[i], jax.tree.map(lambda stacked: stacked[table.picks[i]], table.networks)
    going_on = jax.vmap(lambda weights: values.model.continuation(weights, t, x))(networks)
    each = jax.vmap(values.rule.standing, (None, None, 0))(t, x, going_on)
    mixed = each[0] + table.mix[i] @ (each - each[0])
    return values.rule.standing(t, x, mixed) if held else mixed + going_on[0] - each[0]
