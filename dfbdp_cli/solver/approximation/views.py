"""A view: one of the problem's functions as it looks from an earlier time.

u is close to the payoff at the point where x is heading, with its kinks rounded by the diffusion still to come, and
with each term scaled and shifted as it ages. The first two are worked out, and the last is learned.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.events import SAME_TIME
from ...equation.jumps.sources import Sources
from ...equation.shapes import Point, Scalar
from ...tracing.precision import in_precision
from ...tracing.program import Operation
from ..forward.dynamics import Dynamics
from ..forward.motion import flow
from ..forward.stepper import Stepper
from ..numerics import TINY, finite_or_zero
from .profiles import Profiles
from .softening import Softening
from .summaries import Summariser

COORDINATES = 0  # the place of x itself
LASTING_AGE = 0.2  # of the horizon: a function that acts at all times never looks older than this


class Payoff(NamedTuple):
    insides: Summariser
    dates: Any = None  # on which it acts; None for all times
    is_front: bool = False  # whether its value is an input as it is


class Frame(NamedTuple):
    """The stepped coordinates' whereabouts along paths."""

    centre: Any
    deviation: Any  # at the horizon
    drift_intercept: Any  # each coordinate's drift, as a line in that coordinate
    drift_slope: Any
    directions: Any  # [k, d]: the linear features
    bands: int  # if positive, the coordinates are features too, and this many diagonals of x xᵀ enter the output layer
    profiles: Profiles = Profiles()  # the same for a curve in each coordinate
    axes: Any = None  # [d, d]: those coordinates, if they are not the stepped ones
    span: Any = None  # [2, d]: the range of their profiles, about the centre


class Site(NamedTuple):
    """A value that a view warps."""

    centre: Any
    scale: Any
    freedom: int  # weights for each entry: a gain, then a shift, then a bend

    @property
    def weights(self) -> int:
        return math.prod(np.shape(self.centre)) * self.freedom


class View(NamedTuple):
    source: str
    places: tuple[int, ...]  # of the scalars that become features
    inputs: int  # how many of those, from the first, enter the hidden layers too
    lookahead: Any  # in deviations still to come
    widths: dict[int, Any]  # of each kink's rounding, a whole horizon before its date
    sites: dict[int, Site]
    legs: int = 0  # of the drift's own flow to the date; with none, a line in each coordinate stands for the drift

    @property
    def sizes(self) -> list[int]:
        """Of the pieces of its tuning. The first widens or narrows all its kinks."""
        warping = [np.size(site.centre) for site in self.sites.values() for _ in range(site.freedom)]
        return [1, *warping] if warping else []


def _warps(view: View, tuning: list[Array]) -> Iterator[tuple[int, Any]]:
    from .modules import warp

    pieces = iter(tuning[1:])
    for place, site in view.sites.items():
        yield place, warp([next(pieces).reshape(np.shape(site.centre)) for _ in range(site.freedom)])


def _carried(stepper: Stepper, frame: Frame, legs: int, t: Scalar, left: Scalar, x: Point) -> Point:
    """Where the drift alone takes x in the time that is left."""
    calm = Dynamics(stepper.equation.but(sources=Sources([])), stepper.logarithmic, stepper.discrete)
    h, scale = left / legs, frame.deviation + TINY**0.25
    return jax.lax.fori_loop(0, legs, lambda leg, x: flow(calm, scale, t + (leg + 0.5) * h, h, x), x)


def seen(
    stepper: Stepper, frame: Frame, source: Payoff, view: View, tuning: list[Array], t: Scalar, x: Point
) -> list[Array]:
    """The view's scalars."""
    anatomy, horizon = source.insides.anatomy, stepper.equation.horizon
    warps = dict(_warps(view, tuning)) if view.sites else {}

    def warped(place: int | None, value: Array) -> Array:
        if place is None or place not in warps:
            return value
        centre, scale, _ = view.sites[place]
        return warps[place](value, in_precision(centre), in_precision(scale)).astype(value.dtype)

    centred = stepper.coordinates(x) - in_precision(frame.centre)
    change = warped(COORDINATES, centred) - centred if warps else jnp.zeros_like(x)
    if source.dates is None:
        left = jnp.minimum(horizon - t, LASTING_AGE * horizon)
    else:
        left = jnp.min(jnp.where(in_precision(source.dates) > t, in_precision(source.dates), horizon)) - t
    age = jnp.sqrt(jnp.maximum(left / horizon, SAME_TIME))
    if source.dates is not None and not view.legs:
        drift = frame.drift_intercept + frame.drift_slope * centred
        change += (
            drift * (jnp.expm1(frame.drift_slope * left) / frame.drift_slope) + view.lookahead * age * frame.deviation
        )
    age *= jnp.exp(tuning[0][0]) if warps else 1
    softening = Softening({anatomy.numbers[place]: age * in_precision(width) for place, width in view.widths.items()})
    unwarped: dict[int, Array] = {}

    def step(operation: Operation, operands: list[Any]) -> Sequence[Any]:
        results, number = softening(operation, operands), operation.results[0]
        if (place := anatomy.places.get(number)) not in warps or anatomy.numbers[place or 0] != number:
            return results
        unwarped[number] = results[0]
        return [warped(place, results[0]), *results[1:]]

    wanted = [anatomy.numbers[place] for place in view.places]
    state = stepper.moved(x, change) if warps or source.dates is not None else x
    if view.legs:
        state = _carried(stepper, frame, view.legs, t, left, state)
    values = anatomy.program.values(wanted, t, state, *source.insides.others, step=step)
    return [
        finite_or_zero(unwarped.get(n, value).astype(float).reshape(()))
        for n, value in zip(wanted, values, strict=True)
    ]
