"""u over time and space, from the networks of a solve."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.jax_internals import in_precision
from ..equation.shapes import Point, Scalar
from .approximation.network import Weights
from .error.estimate import Outcome
from .step.values import Values

COVER_MARGIN = 0.05  # of the trained range: a network stays good a little past its last states
COVER_ROUNDING = 1e-5  # for a coordinate that has no range at all


class Table(NamedTuple):
    """u at grid time i is the sum over j of mix[i, j] times network picks[i, j]."""

    times: Any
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
    return Table(times, stacked, np.stack(picks, axis=1), np.stack(mix, axis=1), low, high)


def at_grid_time(values: Values, table: Table, i: Array, x: Point) -> Scalar:
    t, networks = table.times[i], jax.tree.map(lambda stacked: stacked[table.picks[i]], table.networks)
    each = jax.vmap(lambda weights: values.u(weights, t, x))(networks)
    return values.rule(t, x, each[0] + table.mix[i] @ (each - each[0]))


class NetworkSurface:
    def __init__(self, values: Values, table: Table) -> None:
        self.values, self.table = values, table
        self.equation, self.times = values.model.equation, table.times
        self.numbers_per_point = 2 * table.picks.shape[1] * (self.equation.d + values.model.network.parameters)

    def _interval(self, t: Scalar) -> tuple[Array, Array]:
        times = in_precision(self.times)
        i = jnp.sum(t >= times[1:-1])
        return i, (t - times[i]) / (times[i + 1] - times[i])

    def value(self, t: Scalar, x: Point) -> Scalar:
        table = jax.tree.map(lambda array: jnp.asarray(array.view()), self.table)  # views: see in_precision
        i, fraction = self._interval(t)
        before, after = jax.vmap(lambda i: at_grid_time(self.values, table, i, x))(i + jnp.arange(2))
        return self.values.rule(t, x, before + fraction * (after - before))

    def gradient(self, function: Callable[[Array], Array], x: Point) -> Point:
        return self.values.model.gradient(function, x)

    def covers(self, t: Scalar, x: Point) -> Array:
        i, fraction = self._interval(t)
        low, high = in_precision(self.table.low)[i], in_precision(self.table.high)[i]
        point = jnp.concatenate([x, self.values.model.features(in_precision(self.times)[i], x)])
        slack = COVER_MARGIN * (high - low) + COVER_ROUNDING * (jnp.abs(point) + 0.1)
        return jnp.all((low - slack <= point) & (point <= high + slack)) | (fraction >= 1)
