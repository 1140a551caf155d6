"""The networks that a solve keeps, and u at its grid times."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Point, Scalar
from ..approximation.model import Model
from ..approximation.network import Weights
from ..numerics import finite_or_zero
from ..step.values import Values
from ..training.backward import Level
from .pasting import pasted


class Table(NamedTuple):
    """u just after grid time i is the sum over j of mix[i, j] times network picks[i, j]."""

    times: Any
    kinds: Any  # of each time's Anchor
    networks: Weights  # stacked
    picks: Any
    mix: Any
    low: Any  # for each step, the range of states and features trained on
    high: Any
    lengths: Any = None  # of each network's step, if its exercise boundary is to be pasted smoothly
    trust_regions: Any = None  # [steps, 3, controls]


class Term(NamedTuple):
    """u is a weighted sum of terms. Each is interpolated in time, and its `shift` fades from t = 0 to the horizon."""

    weight: float
    level: Level
    shift: float


def _shifted(weights: Weights, shift: float, scale: float) -> Weights:
    value, pinning = weights.value.copy(), weights.pinning
    value[-1] += shift / scale
    return weights._replace(
        value=value, pinning=None if pinning is None else np.array([pinning[0], shift], value.dtype)
    )


def _at_times(model: Model, level: Level, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which of a level's layers to keep, and the position of each time among those."""
    if model.equation.stationary:
        return np.array([0, level.grid.steps]), (times == times[-1]).astype(float)
    kept = np.arange(level.grid.steps + 1)
    return kept, np.interp(times, level.grid.times, kept)


def tabulate(runs: list[list[Term]], model: Model, pastes: bool) -> Table:
    """The mean of the runs' terms."""
    times = runs[0][0].level.grid.times
    networks: list[Weights] = []
    picks: list[np.ndarray] = []
    mix: list[np.ndarray] = []
    lengths: list[float] = []
    for weight, level, shift in (term for run in runs for term in run):
        kept, position = _at_times(model, level, times)
        below, fraction = np.floor(position).astype(int), position % 1
        for offset, share in ((0, 1 - fraction), (1, fraction)):
            if share.any():
                picks.append(len(networks) + np.minimum(below + offset, len(kept) - 1))
                mix.append(weight * share / len(runs))
        for i in kept:
            lift = shift * (1 - model.equation.clock(level.grid.times[i]) / times[-1])
            networks.append(_shifted(level.layers[i].u, lift, model.scale))
            lengths.append(level.lengths[i])
    layers = runs[0][0].level.layers[:-1]
    records = runs[0][0].level.records
    low, high = np.stack([record.low for record in records]), np.stack([record.high for record in records])
    stacked = jax.tree.map(lambda *arrays: np.stack(arrays), *networks)
    return Table(
        times,
        runs[0][0].level.grid.kinds,
        stacked,
        np.stack(picks, axis=1),
        np.stack(mix, axis=1),
        low,
        high,
        np.array(lengths) if pastes else None,
        np.array([layer.trust_region for layer in layers]) if layers[0].trust_region else None,
    )


def one_time(table: Table, i: int) -> Table:
    """With that time alone, so that code compiled for it serves any grid."""
    networks, lengths = jax.tree.map(lambda stacked: stacked[table.picks[i]], (table.networks, table.lengths))
    picks = np.arange(table.picks.shape[1])[None]
    return Table(table.times[i, None], table.kinds[i, None], networks, picks, table.mix[i, None], None, None, lengths)


def _pasted(
    values: Values, networks: Weights, lengths: Array, mix: Array, t: Scalar, x: Point, going_on: Array, plain: Scalar
) -> tuple[Scalar, Array]:
    """The mixture, with each grid's layer at the exercise boundary taken out first, and whether it goes on."""
    sign, level = values.constraint.obstacles.nearer(t, x, going_on[0])
    floor, sigma, still = level(x), values.model.equation.sigma, jax.lax.stop_gradient(x)

    def speed(weights: Weights) -> Scalar:
        slope = jax.grad(lambda x: sign * values.model.continuation(weights, t, x) - level(x))(still)
        return jnp.linalg.norm(sigma.transposed(t, still, finite_or_zero(slope)))

    changes = jax.lax.stop_gradient(jax.vmap(speed)(networks) * jnp.sqrt(lengths))
    worth_exercise = jnp.isfinite(floor) & (floor != 0) & (changes[0] > 0)
    base = jnp.where(worth_exercise, floor, 0)
    gaps, exercised = jax.vmap(pasted)(sign * going_on - base, changes)
    mixed = jnp.where(worth_exercise, base + jnp.where(exercised[0], 0, jnp.maximum(mix @ gaps, 0)), sign * plain)
    return sign * mixed, mixed > floor


def at_grid_time(values: Values, table: Table, i: Array | int, x: Point, held: bool = True) -> Scalar:
    """u(t_i⁺, x), or if not `held`, the same with no obstacle applied at t_i."""
    t, networks = table.times[i], jax.tree.map(lambda stacked: stacked[table.picks[i]], table.networks)
    going_on = jax.vmap(lambda weights: values.going_on(weights, t, x))(networks)
    each = jax.vmap(values.constraint.standing, (None, None, 0))(t, x, going_on)
    mixed = each[0] + table.mix[i] @ (each - each[0])
    if table.lengths is not None:
        mixed, goes_on = _pasted(values, networks, table.lengths[table.picks[i]], table.mix[i], t, x, going_on, mixed)
        going_on = going_on.at[0].set(jnp.where(goes_on, each[0], going_on[0]))
    return values.constraint.standing(t, x, mixed) if held else mixed + going_on[0] - each[0]
