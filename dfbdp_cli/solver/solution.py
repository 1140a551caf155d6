"""The result of a solve: u and its derivatives as JAX functions."""

from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, Protocol, runtime_checkable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.errors import InputError
from ..equation.problem import Equation
from .grid import SAME_TIME

Given = Any  # a number, a list or an array
POINT_NUMBERS = 2**22  # held at once, which bounds the memory


@runtime_checkable
class Surface(Protocol):
    """u at single points, as a solve or a stored run gives it."""

    equation: Equation
    times: np.ndarray
    numbers_per_point: int

    def gradient(self, function: Callable[[Array], Array], x: Array) -> Array: ...

    def value(self, t: Array, x: Array) -> Array: ...

    def covers(self, t: Array, x: Array) -> Array: ...


class Solution:
    """u(t, x) for 0 ≤ t ≤ horizon.

    In every method, x has shape [..., d] and t broadcasts against x's leading axes. The methods compose with
    jax.jit, jax.vmap and jax.grad; there, a time outside [0, horizon] gives NaN and not an error.
    """

    def __init__(self, surface: Surface, metrics: dict[str, Any]) -> None:
        self._surface, self._equation = surface, surface.equation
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
        return self._surface.times.copy()

    def __repr__(self) -> str:
        return f"Solution(y0={self.y0:.7g} ± {self.y0_error_estimate:.2g}, d={self._equation.d})"

    def value(self, t: Given, x: Given) -> Array:
        """u, with shape [...]."""
        return self._batched(self._value, t, x)

    def gradient(self, t: Given, x: Given) -> Array:
        """∇u, with shape [..., d]."""
        return self._batched(self._gradient, t, x)

    def z(self, t: Given, x: Given) -> Array:
        """σᵀ∇u, with shape [..., d]."""
        return self._batched(self._z, t, x)

    def B(self, t: Given, x: Given) -> Array:
        """∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de), with shape [...]."""
        measure = self._equation.measure
        return self._batched(self._nonlocal, t, x, len(measure.working_rule[1]) if measure else 1)

    def covers(self, t: Given, x: Given) -> Array:
        """Whether training visited the neighbourhood of each point. Elsewhere the networks extrapolate."""
        return self._batched(self._covers, t, x)

    def _out_of_range(self, t: Array) -> Array:
        """NaN if the time is, and otherwise 0."""
        return jnp.where((t >= 0) & (t <= self._equation.horizon * (1 + SAME_TIME)), 0, jnp.nan)

    def _value(self, t: Array, x: Array) -> Array:
        return self._surface.value(t, x) * (1 + self._out_of_range(t))

    def _gradient(self, t: Array, x: Array) -> Array:
        return self._surface.gradient(lambda x: self._surface.value(t, x), x) * (1 + self._out_of_range(t))

    def _z(self, t: Array, x: Array) -> Array:
        return self._equation.sigma.transposed(t, x, self._gradient(t, x))

    def _nonlocal(self, t: Array, x: Array) -> Array:
        return self._equation.nonlocal_term(lambda x: self._value(t, x), t, x)

    def _covers(self, t: Array, x: Array) -> Array:
        return self._surface.covers(t, x)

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
        if not traced[0] and not np.all((t >= 0) & (t <= horizon * (1 + SAME_TIME))):
            raise InputError(f"t: must lie between 0 and the horizon {horizon:g}, got {t.min():g} to {t.max():g}.")
        try:
            np.broadcast_shapes(t.shape, x.shape[:-1])
        except ValueError:
            raise InputError(f"t: shape {t.shape} does not broadcast against the points' {x.shape[:-1]}.") from None

        def on_all(t: Any, x: Any) -> Array:
            shape = np.broadcast_shapes(t.shape, x.shape[:-1])
            x = jnp.broadcast_to(x, (*shape, d)).reshape(-1, d)
            times = jnp.broadcast_to(t, shape).ravel() if t.ndim else None
            at_once = 2 ** int(np.log2(max(1, POINT_NUMBERS // (nodes * self._surface.numbers_per_point))))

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
