"""What the networks see: a few standardised functions of (t, x), made from the equation's own structure."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Point, Scalar, Vector
from ...tracing.barrier import barrier
from ...tracing.kernels import compiled, each_row
from ...tracing.precision import in_precision
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from .profiles import END
from .views import Frame, Payoff, View, seen

TREND_TERMS = 4  # a cubic follows a drift or a mean reversion well enough for a warm start
LEVELLING = 6  # deviations
STREWN_NUMBERS = 2**21  # so many that no state comes up in fit after fit, and gets a false slope of its own
STREWN_SHARE = 0.25  # of the coordinates: each range is filled, and a state still lies near the paths
Sources = dict[str, Payoff]  # by the key of the problem


class RawFeatures(NamedTuple):
    linear: Vector
    viewed: list[list[Array]]  # for each view, its places
    coordinates: Vector


def _shares(views: Sequence[View], tuning: Vector) -> list[list[Array]]:
    """Each view's pieces of the tuning. One split has a far cheaper derivative than many slices."""
    ends = np.cumsum([size for view in views for size in view.sizes], dtype=int)
    pieces = iter(jnp.split(tuning, ends[:-1]))
    return [[next(pieces) for _ in view.sizes] for view in views]


def raw_features(
    stepper: Stepper, sources: Sources, frame: Frame, views: Sequence[View], tuning: Vector, t: Scalar, x: Point
) -> RawFeatures:
    centred, t = stepper.coordinates(x) - in_precision(frame.centre), stepper.equation.clock(t)
    viewed = [
        seen(stepper, frame, sources[view.source], view, own, t, x)
        for view, own in zip(views, _shares(views, tuning), strict=True)
    ]
    on_axes = centred if frame.axes is None else in_precision(frame.axes) @ centred
    coordinates = on_axes[: None if frame.bands or frame.profiles.size else 0]
    return RawFeatures(in_precision(frame.directions) @ centred, viewed, coordinates)


def in_order(views: Sequence[View], viewed: Sequence[Sequence[Any]]) -> list[Any]:
    """Those that enter the hidden layers come first."""
    pairs = list(zip(views, viewed, strict=True))
    return [
        *(v for view, own in pairs for v in own[: view.inputs]),
        *(v for view, own in pairs for v in own[view.inputs :]),
    ]


class Features(NamedTuple):
    stepper: Stepper
    sources: Sources
    frame: Frame
    views: tuple[View, ...]
    trend: Any  # [TREND_TERMS, k]: each feature's mean along paths, as a polynomial in t / T
    scale: Any
    # The inputs of a stationary problem that pass through arcsinh. A price that grows as fast as the discount solves
    # the equation without any payoff, and no path would show that a network held some of it.
    squashed: Any = None

    @property
    def size(self) -> int:
        return len(self.scale)

    @property
    def inputs(self) -> int:
        """How many features enter the hidden layers."""
        return len(self.frame.directions) + sum(view.inputs for view in self.views)

    @property
    def fronts(self) -> np.ndarray:
        """The places of those among the features."""
        kinds = in_order(self.views, [[self.sources[view.source].is_front] * len(view.places) for view in self.views])
        return len(self.frame.directions) + np.flatnonzero(kinds)

    @property
    def skipped(self) -> int:
        """How many enter the output layer as they are. Like coordinates do so only through their profile."""
        return self.size - self.frame.profiles.coordinates * self.frame.profiles.shared

    @property
    def weights(self) -> int:
        return sum(sum(view.sizes) for view in self.views)

    @property
    def pairs(self) -> np.ndarray:
        """[2, m]: the features whose products enter the output layer."""
        d = self.stepper.equation.d
        pairs = [(i, j) for i in range(d) for j in range(i, min(i + self.frame.bands, d))]
        return np.array(pairs, int).reshape(-1, 2).T + self.size - d

    def strewn(self, states: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Copies, with some profiled coordinates of each drawn from their whole range, in which paths leave gaps."""
        frame, stepper, d = self.frame, self.stepper, states.shape[1]
        if not frame.profiles.size:
            return states
        states = np.tile(states, (max(STREWN_NUMBERS // states.size, 1), 1))
        axes = np.eye(d) if frame.axes is None else frame.axes
        coordinates = stepper.host_coordinates(states)
        drawn = self.trend[0, -d:] + self.scale[-d:] * rng.uniform(-END, END, states.shape)
        moves = (drawn - (coordinates - frame.centre) @ axes.T) * (rng.random(states.shape) < STREWN_SHARE)
        change = np.linalg.solve(axes, moves.T).T * stepper.is_smooth
        states = stepper.host_states(coordinates + change)
        if not stepper.equation.reflection:
            return states
        return np.asarray(compiled(each_row(stepper.mirrored), Use.ONCE)(states))

    def __call__(self, tuning: Vector, t: Scalar, x: Array) -> Array:
        """Of one state, or as a column for each of many."""
        equation, column = self.stepper.equation, (-1, *[1] * (x.ndim - 1))
        of_one = partial(raw_features, self.stepper, self.sources, self.frame, self.views, tuning, equation.after(t))
        raw = of_one(x) if x.ndim == 1 else jax.vmap(of_one, out_axes=-1)(x)
        parts = [raw.linear, *(v[None] for v in in_order(self.views, raw.viewed)), raw.coordinates]
        values = barrier(jnp.concatenate(barrier(parts)))
        # Features travel with the paths, as u mostly does, so one step's network is a good start for the next.
        powers = jnp.stack([(equation.clock(t) / equation.horizon) ** power for power in range(len(self.trend))])
        values = (values - (powers @ in_precision(self.trend)).reshape(column)) * (
            1 / in_precision(self.scale)
        ).reshape(column)
        if self.squashed is not None:
            values = jnp.where(self.squashed.reshape(column), jnp.arcsinh(values), values)
        if not equation.sources.are_heavy:
            return values
        # No fit could reach the far states of a stable law. There u follows the payoffs, and all else levels off.
        near = values.clip(-(LEVELLING**8), LEVELLING**8)
        index = np.arange(self.size).reshape(column)
        is_payoff = (self.inputs <= index) & (index < self.size - len(raw.coordinates))
        return jnp.where(is_payoff, values, near * jax.lax.rsqrt(1 + (near / LEVELLING) ** 2))
