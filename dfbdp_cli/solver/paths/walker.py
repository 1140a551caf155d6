"""Independent paths from x0 under a solution's own controls and choices, a chunk at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.calendar import in_years
from ...equation.errors import InputError, SolveError
from ...equation.events import SAME_TIME
from ...equation.shapes import Key, Scalar, States, Vector
from ...equation.values import integer, numbers
from ...tracing.kernels import compiled, is_rehearsing, rehearsal
from ...tracing.precision import outside_any_trace
from ...tracing.xla_options import Use
from ..forward import noise
from ..forward.noise import key_for
from ..runtime.batch import CHUNK_PATHS, numerics
from ..settings import MAX_STEPS, Settings
from ..surface import pointwise
from ..surface.pointwise import Near, Surface
from .endings import arrival, payments

PATHS, LUCK = 2**22, 2**22 + 1  # label streams that no solve uses
MOST_SPANS = 10_000  # of a stationary problem's grid, on one path
LIMIT_LOOKS = 16  # in a step, at bounds that move: noise would take a held control, and the state, past them
ANY_SIGN = np.array([-np.inf, np.inf])


class Chunk(NamedTuple):
    """[times, paths, ...], just before each time's events."""

    x: np.ndarray | None
    y: np.ndarray
    alive: np.ndarray


def _on_all(method: pointwise.Method, surface: Surface, near_date: Near, t: Scalar, x: States) -> Array:
    return pointwise.on_all(method, surface, near_date, pointwise.points_at_once(surface, near_date), t, x)


def _arrived(
    surface: Surface, near_date: Near, limits: Vector, t: Scalar, x: States, alive: Array
) -> tuple[Array, ...]:
    """y, whether each path goes on, and its state if so."""
    found = _on_all(partial(arrival, limits), surface, near_date, t, x)
    goes_on = alive & (found[:, 1] > 0)
    return jnp.where(alive, found[:, 0], 0), goes_on, jnp.where(goes_on[:, None], found[:, 2:], x)


def _advanced(surface: Surface, key: Key, t: Scalar, h: Scalar, x: States, alive: Array) -> tuple[Array, Array]:
    """The controls are held over the step. A path that leaves the domain on the way keeps its last state."""
    stepper = surface.stepper
    if stepper.splitting:  # the weights must be chances, with no discount in them
        stepper = stepper.with_splitting(stepper.splitting._replace(runs_driver=False))
    feedback = jax.vmap(lambda x: pointwise.feedback(surface, t, x, False))(x) or None
    no_tilt = jnp.zeros_like(x)
    looks = LIMIT_LOOKS if surface.equation.has_limits else 1
    part = h / looks

    def until_look(look: Array, so_far: tuple[Array, Array]) -> tuple[Array, Array]:
        start, survival = so_far
        moved = stepper.advance(noise.fold(key, look), t + look * part, part, start, no_tilt, None, feedback)
        return moved.states, survival * moved.weights

    ends, survival = jax.lax.fori_loop(0, looks, until_look, (x, jnp.ones(len(x), x.dtype)))
    survival *= jax.vmap(partial(surface.unstopped, t))(x, ends)
    alive &= ~(noise.uniform(noise.fold(key, LUCK), survival.shape) > survival)
    return jnp.where(alive[:, None], ends, x), alive


class Walker:
    """It steps through the solution's grid and any further times. Those, a seed and a number decide a path."""

    width = CHUNK_PATHS

    def __init__(self, surface: Surface, dtype: str) -> None:
        self._surface, self._equation, self.dtype = surface, surface.equation, dtype
        self._payments = compiled(partial(_on_all, payments, surface, False), Use.ONCE)
        on_grid = surface.on_grid()
        self._advance = {
            True: compiled(partial(_advanced, on_grid), Use.HEAVILY),
            False: compiled(partial(_advanced, surface if surface.equation.has_feedback else on_grid), Use.HEAVILY),
        }
        self._arrive = {
            (True, False): compiled(partial(_arrived, on_grid, False)),
            (False, False): compiled(partial(_arrived, surface, False)),
            (False, True): compiled(partial(_arrived, surface, True), Use.HEAVILY),
        }

    @contextmanager
    def _numerics(self) -> Iterator[None]:
        with outside_any_trace(), numerics(Settings(dtype=self.dtype)):
            yield

    def _stops(self, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times of all the steps, and the place of each given one among those."""
        grid = self._surface.times
        if self._equation.stationary and times.max() > grid[-1]:
            grid = grid[1] * np.arange(np.ceil(times.max() / grid[1]) + 1)
        nearest = grid[np.searchsorted((grid[1:] + grid[:-1]) / 2, times)]
        times = np.where(np.abs(times - nearest) <= SAME_TIME * self._equation.horizon, nearest, times)
        stops = np.union1d(grid[grid < times.max()], times)
        return stops, np.searchsorted(stops, times)

    def checked(self, paths: Any, seed: Any, times: Any, prefix: str = "") -> tuple[int, int, np.ndarray]:
        """A caller's request. The `prefix` goes before the names in messages."""
        key, equation, grid = f"{prefix}times", self._equation, self._surface.times
        times = grid if times is None else np.atleast_1d(numbers(in_years(times, key, equation.calendar), key))
        if times.ndim > 1 or len(times) > MAX_STEPS + 1:
            raise InputError(f"{key}: expected a list of up to {MAX_STEPS + 1:,} times, got shape {times.shape}.")
        latest = MOST_SPANS * equation.horizon if equation.stationary else equation.horizon
        for t in times[(times < 0) | (times > latest * (1 + SAME_TIME))][:1]:
            end = "the end of the longest path," if equation.stationary else "the horizon"
            raise InputError(f"{key}: {t:g} is not between 0 and {end} {latest:g}.")
        return integer(paths, f"{prefix}paths"), integer(seed, f"{prefix}seed", 0, 2**63), times.copy()

    def _walk(self, labels: tuple[int, ...], stops: np.ndarray, limits: np.ndarray | None) -> Iterator[tuple[Any, ...]]:
        """The states, the values and the living at each stop. Without `limits`, only leaving the domain ends a path."""
        clock = self._equation.clock(stops)
        on_grid, near_date = np.isin(clock, self._surface.times), self._surface.near_date(clock)
        x, alive = np.tile(self._equation.x0.astype(self.dtype), (self.width, 1)), np.ones(self.width, bool)
        for i, t in enumerate(clock):
            if not (np.asarray(alive).any() or is_rehearsing()):
                yield x, np.zeros(self.width, self.dtype), alive
                continue
            arrive = self._arrive[on_grid[i], near_date[i] and not on_grid[i]]
            y, goes_on, landed = arrive(ANY_SIGN if limits is None else limits, t, x, alive)
            yield x, y, alive
            if i + 1 < len(stops):
                h, goes_on = stops[i + 1] - stops[i], alive if limits is None else goes_on
                x, alive = self._advance[on_grid[i]](key_for(PATHS, *labels, i), t, h, landed, goes_on)

    @cached_property
    def _limits(self) -> np.ndarray:
        """Of u, as far as the signs of what trial paths are paid tell."""
        if not (self._surface.constraint.always_decides or any(event.decides for event in self._equation.events)):
            return ANY_SIGN
        times, is_paid = self._surface.times, np.zeros(2, bool)
        for t, (x, y, alive) in zip(times, self._walk((), times, None), strict=True):
            paid = np.asarray(self._payments(self._equation.clock(t), x))[np.asarray(alive)]
            paid = paid if t else np.append(paid, y)  # what no trial path is paid still shows in y0
            is_paid |= [(paid < 0).any(), (paid > 0).any()]
        return np.where(is_paid, ANY_SIGN, 0)

    def prepared(self, seed: int, times: np.ndarray, with_states: bool) -> Callable[[int], Chunk]:
        """A function from the number of a chunk to its paths at those times. Threads may call it side by side."""
        stops, places = self._stops(times)
        with self._numerics():
            with rehearsal():
                for _ in self._walk((), stops, ANY_SIGN):
                    pass
            limits, wanted = self._limits, set(places.tolist())

        def chunk(number: int) -> Chunk:
            with self._numerics():
                walk = enumerate(self._walk((seed, number), stops, limits))
                rows = {i: (x if with_states else None, y, alive) for i, (x, y, alive) in walk if i in wanted}
            found = Chunk(*jax.tree.map(lambda *parts: np.stack(parts), *(rows[i] for i in places)))
            if not np.isfinite(found.y).all():
                t = times[~np.isfinite(found.y).all(axis=1)].min()
                raise SolveError(f"a path's state or its value is not finite at t = {t:.6g}.")
            return found

        return chunk
