"""The result of a solve: u and its derivatives as JAX functions."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.calendar import in_years
from ..equation.errors import InputError
from ..equation.events import SAME_TIME
from ..equation.problem import Equation
from ..tracing.kernels import compiled
from ..tracing.precision import outside_any_trace
from ..tracing.xla_options import Use
from .error.anywhere import Anywhere, Recipe
from .paths.processes import Processes, processes
from .paths.walker import Walker
from .surface import pointwise
from .surface.network_surface import NetworkSurface
from .surface.pointwise import Method, Near, Surface

Given = Any  # a number, a list or an array
NEAR_CHUNK = 64  # points; each is hundreds of network calls, so a launch is well filled
FEW_POINTS, FEW_NEAR = 4096, 256  # for fewer, compiling takes longer than computing


def _use_for(points: int, near_date: Near) -> Use:
    if near_date:
        return Use.ONCE if points < FEW_NEAR else Use.HEAVILY
    return Use.OFTEN if points < FEW_POINTS else Use.HEAVILY


def padded_size(points: int) -> int:
    """Of few kinds, since each size is compiled anew."""
    return max(NEAR_CHUNK, 1 << (points - 1).bit_length())


def in_pieces(method: Callable[..., Any], size: int, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    """[points, columns], from calls on exactly that many points."""
    pieces = np.minimum(np.arange(len(t) + -len(t) % size), len(t) - 1).reshape(-1, size)
    return np.concatenate([np.reshape(method(t[rows], x[rows]), (size, -1)) for rows in pieces])[: len(t)]


class Solution:
    """u(t, x) for 0 ≤ t ≤ horizon. That of a stationary problem is the same at all t ≥ 0.

    In every method, x has shape [..., d] and t broadcasts against x's leading axes. Most methods compose with
    jax.jit, jax.vmap and jax.grad; there, a time outside [0, horizon] gives NaN and not an error.
    """

    def __init__(self, surface: Surface, metrics: dict[str, Any], recipe: Recipe | None = None) -> None:
        self._surface, self._equation = surface, surface.equation
        self._compiled: dict[tuple[str, Near, Use | None], Callable[..., Array]] = {}
        self.metrics, self._recipe = metrics, recipe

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

    @property
    def horizon(self) -> float:
        """Infinite for a stationary problem."""
        return math.inf if self._equation.stationary else float(self._surface.times[-1])

    def __repr__(self) -> str:
        return f"Solution(y0={self.y0:.7g} ± {self.y0_error_estimate:.2g}, d={self._equation.d})"

    def value(self, t: Given, x: Given) -> Array:
        """u, with shape [...]. On a date, it is the value before the date's events."""
        return self._batched(pointwise.value, t, x)

    def continuation(self, t: Given, x: Given) -> Array:
        """The value of going on, with shape [...]: u just after t, with no obstacle applied at t."""
        return self._batched(pointwise.continuation, t, x)

    def gradient(self, t: Given, x: Given) -> Array:
        """∇u, with shape [..., d]."""
        return self._batched(pointwise.gradient, t, x)

    def hessian(self, t: Given, x: Given) -> Array:
        """∇²u, with shape [..., d, d]."""
        return self._batched(pointwise.hessian, t, x, self._equation.d)

    def hessian_diagonal(self, t: Given, x: Given) -> Array:
        """The diagonal of ∇²u, with shape [..., d], in far less memory."""
        return self._batched(pointwise.hessian_diagonal, t, x, min(self._equation.d, pointwise.DIRECTIONS_AT_ONCE))

    def z(self, t: Given, x: Given) -> Array:
        """σᵀ∇u, with shape [..., d]."""
        return self._batched(pointwise.z, t, x)

    def B(self, t: Given, x: Given) -> Array:
        """∫ integrand(t, x, e, u(t, x + jump) − u(t, x)) λ(de), with shape [...]."""
        return self._batched(pointwise.nonlocal_term, t, x, self._equation.sources.nodes)

    def controls(self, t: Given, x: Given) -> dict[str, Array]:
        """The best controls by name, each with shape [...] or [..., size]; none if the problem has none."""
        if not (controls := self._equation.controls):
            return {}
        return controls.by_name(self._batched(pointwise.controls, t, x, self._equation.d + len(controls.low)))

    def choices(self, t: Given, x: Given) -> dict[str, Array]:
        """For each event with choices, the index of the best, with shape [...]. It is −1 off the event's dates."""
        if not self._equation.has_choices:
            return {}
        found = self._batched(pointwise.choices, t, x)
        return {event.name: found[..., k] for k, event in enumerate(self._equation.events) if event.sign}

    def covers(self, t: Given, x: Given) -> Array:
        """Whether training visited the neighbourhood of each point. Elsewhere the networks extrapolate."""
        return self._batched(pointwise.covers, t, x)

    def error_estimate(self, t: Given, x: Given) -> dict[str, Array]:
        """Absolute bounds at about 95% on the "value" and the "gradient", with their shapes.

        Each point takes paths of its own, so this method does not compose with JAX's transformations.
        """
        t, x, traced = self._checked(t, x)
        if any(traced):
            raise InputError("error_estimate: needs plain numbers, and cannot be used inside jit, vmap or grad.")
        anywhere, shape = self._anywhere, np.broadcast_shapes(t.shape, x.shape[:-1])
        t, x = np.broadcast_to(t, shape).ravel(), np.broadcast_to(x, (*shape, x.shape[-1])).reshape(-1, x.shape[-1])
        with outside_any_trace(), jax.enable_x64(self.metrics["dtype"] == "float64"):
            printed = partial(in_pieces, partial(with_gradient, self), NEAR_CHUNK)
            bounds = jnp.asarray(anywhere.bounds(printed, t, x).reshape(*shape, 1 + x.shape[-1]))
            return {"value": bounds[..., 0], "gradient": bounds[..., 1:]}

    def simulate(self, paths: int, seed: int = 0, times: Given = None) -> dict[str, np.ndarray]:
        """Paths from x0 under the best controls and choices, at these times or dates, or else at the grid's.

        "t" has shape [time], "x" and "z" [path, time, d], and "y", "B", "alive" and each control [path, time, ...].
        Each entry is from just before that time's events. Once a path has ended, x stays as it was and all else is 0.
        """
        paths, seed, times = self._walker.checked(paths, seed, times)
        names = self._equation.controls.shapes if self._equation.controls else {}
        if "alive" in names:
            raise InputError("simulate: its entry alive is also a control's. Rename the control, and run again.")
        found = jax.tree.map(lambda *parts: np.concatenate(parts), *simulated(self, paths, seed, times))._asdict()
        controls = dict(zip(names, found.pop("controls"), strict=True))
        return {"t": times, **found, **controls}

    @cached_property
    def _walker(self) -> Walker:
        return Walker(self._surface, self.metrics["dtype"])

    @cached_property
    def _anywhere(self) -> Anywhere:
        if not (self._recipe and isinstance(self._surface, NetworkSurface)):
            raise InputError("this run is from an earlier version, which stored too little for a bound. Run it again.")
        return Anywhere(self._surface, self._recipe, self.metrics["dtype"])

    def _on_all(self, method: Method, nodes: int, near_date: Near, points: int | None) -> Callable[..., Array]:
        """For that many points, or for traced ones."""
        at_once = pointwise.points_at_once(self._surface, near_date, nodes)
        on_all = partial(pointwise.on_all, method, self._surface, near_date, at_once)
        use = None if points is None else _use_for(points, near_date)
        kernel = compiled(on_all, use) if use else jax.jit(on_all)
        return self._compiled.setdefault((method.__name__, near_date, use), kernel)

    def _in_two_parts(self, method: Method, nodes: int, t: np.ndarray, x: np.ndarray) -> Array:
        """The few points near a date apart from the others, in chunks of one size."""
        shape = np.broadcast_shapes(t.shape, x.shape[:-1])
        values = np.array(self._on_all(method, nodes, False, math.prod(shape))(t, x))
        t, x = np.broadcast_to(t, shape), np.broadcast_to(x, (*shape, x.shape[-1]))
        near = np.argwhere(self._surface.near_date(t))
        for start in range(0, len(near), NEAR_CHUNK):
            rows = tuple(np.resize(near[start : start + NEAR_CHUNK], (NEAR_CHUNK, len(shape))).T)
            values[rows] = self._on_all(method, nodes, True, len(near))(t[rows], x[rows])
        return jnp.asarray(values)

    def _checked(self, t: Any, x: Any) -> tuple[Any, Any, list[bool]]:
        """As arrays, and whether each is traced."""
        d, horizon = self._equation.d, self._equation.horizon
        traced = [any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)) for value in (t, x)]
        t = t if traced[0] else in_years(t, "t", self._equation.calendar)
        t, x = (
            jnp.asarray(v, float) if tracer else np.asarray(v, float) for v, tracer in zip((t, x), traced, strict=True)
        )
        if d == 1 and x.shape[-1:] != (1,):
            x = x[..., None]
        if x.shape[-1:] != (d,):
            raise InputError(f"x: the last axis must have length d = {d}, got shape {x.shape}.")
        if self._equation.stationary:
            if not traced[0] and not np.all(t >= 0):
                raise InputError(f"t: must be at least 0, got {t.min():g}.")
            t = (jnp if traced[0] else np).where(t >= 0, 0.0, t)
        if not traced[0] and not np.all((t >= 0) & (t <= horizon * (1 + SAME_TIME))):
            raise InputError(f"t: must lie between 0 and the horizon {horizon:g}, got {t.min():g} to {t.max():g}.")
        try:
            np.broadcast_shapes(t.shape, x.shape[:-1])
        except ValueError:
            raise InputError(f"t: shape {t.shape} does not broadcast against the points' {x.shape[:-1]}.") from None
        return t, x, traced

    def _batched(self, method: Method, t: Any, x: Any, nodes: int = 1) -> Array:
        t, x, traced = self._checked(t, x)
        points = math.prod(np.broadcast_shapes(t.shape, x.shape[:-1]))
        near_date: Near = False
        if method not in (pointwise.covers, pointwise.choices):
            near_date = None if traced[0] else bool(self._surface.near_date(t).any())
        # Under a caller's transformation, the caller's precision holds.
        with ExitStack() as stack:
            stack.enter_context(jax.default_matmul_precision("highest"))
            if not any(traced):
                stack.enter_context(outside_any_trace())
                stack.enter_context(jax.enable_x64(self.metrics["dtype"] == "float64"))
            if near_date and t.ndim and not any(traced):
                return self._in_two_parts(method, nodes, t, x)
            return self._on_all(method, nodes, near_date, None if any(traced) else points)(t, x)


def simulated(solution: Solution, paths: int, seed: int, times: np.ndarray) -> Iterator[Processes]:
    """A chunk at a time, for a request that has been checked."""
    size = min(solution._walker.width, padded_size(paths))

    def evaluate(t: float, x: np.ndarray) -> tuple[Array, Array, list[Array]]:
        x = np.resize(x, (size, x.shape[1]))
        return solution.z(t, x), solution.B(t, x), list(solution.controls(t, x).values())

    return processes(solution._walker, evaluate, paths, seed, times)


def walker_of(solution: Solution) -> Walker:
    return solution._walker


def equation_of(solution: Solution) -> Equation:
    return solution._equation


def with_gradient(solution: Solution, t: Given, x: Given) -> Array:
    """u and then ∇u, with shape [..., 1 + d], for what the gradient alone takes to compile."""
    return solution._batched(pointwise.with_gradient, t, x)
