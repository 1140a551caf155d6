"""The result of a solve: u and its derivatives as JAX functions."""

from collections.abc import Callable
from contextlib import nullcontext
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from ..equation.coefficients import in_precision
from ..equation.errors import InputError
from .estimate import Outcome
from .model import Model

POINT_NUMBERS = 2**22


def tabulate(outcomes: list[Outcome], model: Model) -> dict[str, Any]:
    """The mean of the runs' terms, as a weighted sum of networks at each grid time."""
    times = outcomes[0].level.times
    networks: list[dict[str, Any]] = []
    picks: list[np.ndarray] = []
    mix: list[np.ndarray] = []
    for weight, level, shift in (term for outcome in outcomes for term in outcome.terms):
        position = np.interp(times, level.times, np.arange(len(level.times)))
        below, fraction = np.floor(position).astype(int), position % 1
        for offset, share in ((0, 1 - fraction), (1, fraction)):
            if share.any():
                picks.append(len(networks) + np.minimum(below + offset, len(level.times) - 1))
                mix.append(weight * share / len(outcomes))
        for t, layer in zip(level.times, level.layers, strict=True):
            value = layer["u"]["value"].copy()
            value[-1] += shift * (1 - t / times[-1]) / model.scale
            networks.append(layer["u"] | {"value": value})
    records = outcomes[0].level.records
    return {
        "times": times,
        "networks": jax.tree.map(lambda *arrays: np.stack(arrays), *networks),
        "picks": np.stack(picks, axis=1),
        "mix": np.stack(mix, axis=1),
        "low": np.stack([record["low"] for record in records]),
        "high": np.stack([record["high"] for record in records]),
    }


def evaluate_value(model: Model, table: dict[str, Any], i: Array, x: Array) -> Array:
    """u at grid time i."""
    t, networks = table["times"][i], jax.tree.map(lambda stacked: stacked[table["picks"][i]], table["networks"])
    values = jax.vmap(lambda weights: model.value(weights, t, x))(networks)
    return model.reflected(values[0] + table["mix"][i] @ (values - values[0]), t, x)


class Solution:
    """u(t, x) for 0 ≤ t ≤ horizon.

    In every method, x has shape [..., d] and t broadcasts against x's leading axes. The methods compose with
    jax.jit, jax.vmap and jax.grad; there, a time outside [0, horizon] gives NaN and not an error.
    """

    def __init__(self, model: Model, table: dict[str, Any], metrics: dict[str, Any]) -> None:
        self._model, self._table, self._equation = model, table, model.equation
        self._compiled: dict[str, Callable[..., Array]] = {}
        self.metrics = metrics

    @property
    def y0(self) -> float:
        """u(0, x0)."""
        return self.metrics["y0"]

    @property
    def y0_error_estimate(self) -> float:
        """An absolute bound on the error of y0, at about 95%."""
        return self.metrics["y0_error_estimate"]

    @property
    def times(self) -> np.ndarray:
        return self._table["times"].copy()

    def __repr__(self) -> str:
        return f"Solution(y0={self.y0:.7g} ± {self.y0_error_estimate:.2g}, d={self._equation.d})"

    def value(self, t: ArrayLike, x: ArrayLike) -> Array:
        """u, with shape [...]."""
        return self._batched(self._value, t, x)

    def gradient(self, t: ArrayLike, x: ArrayLike) -> Array:
        """∇u, with shape [..., d]."""
        return self._batched(self._gradient, t, x)

    def z(self, t: ArrayLike, x: ArrayLike) -> Array:
        """σᵀ∇u, with shape [..., d]."""
        return self._batched(self._z, t, x)

    def B(self, t: ArrayLike, x: ArrayLike) -> Array:
        """∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de), with shape [...]."""
        measure = self._equation.measure
        return self._batched(self._nonlocal, t, x, len(measure.working_rule[1]) if measure else 1)

    def covers(self, t: ArrayLike, x: ArrayLike) -> Array:
        """Whether training visited the neighbourhood of each point. Elsewhere the networks extrapolate."""
        return self._batched(self._covers, t, x)

    def _interval(self, t: Array) -> tuple[Array, Array]:
        times = in_precision(self._table["times"])
        i = jnp.sum(t >= times[1:-1])
        fraction = (t - times[i]) / (times[i + 1] - times[i])
        return i, jnp.where((t >= 0) & (t <= times[-1] * (1 + 1e-6)), fraction, jnp.nan)

    def _value(self, t: Array, x: Array) -> Array:
        table = jax.tree.map(lambda array: jnp.asarray(array.view()), self._table)  # views: see in_precision
        i, fraction = self._interval(t)
        before, after = jax.vmap(lambda i: evaluate_value(self._model, table, i, x))(i + jnp.arange(2))
        return self._model.reflected(before + fraction * (after - before), t, x)

    def _gradient(self, t: Array, x: Array) -> Array:
        # `0 * fraction` keeps the NaN of a time out of range.
        return self._model.gradient(lambda x: self._value(t, x), x) + 0 * self._interval(t)[1]

    def _z(self, t: Array, x: Array) -> Array:
        return self._equation.sigma.transposed(t, x, self._gradient(t, x))

    def _nonlocal(self, t: Array, x: Array) -> Array:
        return self._equation.nonlocal_term(lambda x: self._value(t, x), t, x)

    def _covers(self, t: Array, x: Array) -> Array:
        i, fraction = self._interval(t)
        low, high = (in_precision(self._table[name])[i] for name in ("low", "high"))
        point = jnp.concatenate([x, self._model.features(in_precision(self._table["times"])[i], x)])
        slack = 0.05 * (high - low) + 1e-5 * jnp.abs(point) + 1e-6
        return jnp.all((low - slack <= point) & (point <= high + slack)) | (fraction >= 1)

    @cached_property
    def _numbers_per_point(self) -> int:
        return 2 * self._table["picks"].shape[1] * (self._equation.d + self._model.network.parameters)

    def _batched(self, method: Callable[[Array, Array], Array], t: Any, x: Any, nodes: int = 1) -> Array:
        d, horizon = self._equation.d, self._equation.horizon
        traced = [any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)) for value in (t, x)]
        t, x = (
            jnp.asarray(v, float) if tracer else np.asarray(v, float) for v, tracer in zip((t, x), traced, strict=True)
        )
        if d == 1 and x.shape[-1:] != (1,):
            x = x[..., None]
        if x.shape[-1:] != (d,):
            raise InputError(f"x: the last axis must have length d = {d}, got shape {x.shape}.")
        if not traced[0] and not np.all((t >= 0) & (t <= horizon * (1 + 1e-6))):
            raise InputError(f"t: must lie between 0 and the horizon {horizon:g}, got {t.min():g} to {t.max():g}.")
        try:
            np.broadcast_shapes(t.shape, x.shape[:-1])
        except ValueError:
            raise InputError(f"t: shape {t.shape} does not broadcast against the points' {x.shape[:-1]}.") from None

        def on_all(t: Array, x: Array) -> Array:
            shape = np.broadcast_shapes(t.shape, x.shape[:-1])
            x = jnp.broadcast_to(x, (*shape, d)).reshape(-1, d)
            times = jnp.broadcast_to(t, shape).ravel() if t.ndim else None
            at_once = 2 ** int(np.log2(max(1, POINT_NUMBERS // (nodes * self._numbers_per_point))))

            def on_one(point: tuple[Array | None, Array]) -> Array:
                return method(t if point[0] is None else point[0], point[1])

            values = (
                jax.vmap(on_one)((times, x))
                if len(x) <= at_once
                else jax.lax.map(on_one, (times, x), batch_size=at_once)
            )
            return values.reshape(shape + values.shape[1:])

        # Under a caller's transformation, the caller's precision holds.
        precision = nullcontext() if any(traced) else jax.enable_x64(self.metrics["dtype"] == "float64")
        with precision, jax.default_matmul_precision("highest"):
            return self._compiled.setdefault(method.__name__, jax.jit(on_all))(t, x)
