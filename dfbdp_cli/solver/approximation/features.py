"""What the networks see: a few standardised functions of (t, x), made from the equation's own structure."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jax_internals import in_precision
from ...equation.shapes import Point, Scalar, Vector
from ..forward.stepper import Stepper
from ..numerics import finite_or_zero
from .summaries import Summariser

TREND_TERMS = 4  # a cubic follows a drift or a mean reversion well enough for a warm start
Sources = dict[str, Summariser]  # by the key of the problem


class Recipe(NamedTuple):
    """One feature, made from a value inside one of the problem's functions."""

    source: str
    place: int
    softness: float = 0.0  # if not 0, the value is a vector, and this the width of its soft maximum (+) or minimum (−)
    lookahead: float | None = None  # if given, it is taken where x is heading, and this many deviations further


class Frame(NamedTuple):
    """The stepped coordinates' whereabouts along paths."""

    centre: np.ndarray
    deviation: np.ndarray  # at the horizon
    drift_intercept: np.ndarray  # each coordinate's drift, as a line in that coordinate
    drift_slope: np.ndarray
    directions: np.ndarray  # [k, d]: the linear features
    bands: int  # if positive, the coordinates are features too, and this many diagonals of x xᵀ enter the output layer


class RawFeatures(NamedTuple):
    linear: Vector
    cooked: list[Array]  # one for each recipe
    coordinates: Vector


def raw_features(
    stepper: Stepper, sources: Sources, frame: Frame, recipes: Sequence[Recipe], t: Scalar, x: Point
) -> RawFeatures:
    centred = stepper.coordinates(x) - in_precision(frame.centre)

    def foreseen(lookahead: float) -> Array:
        drift = frame.drift_intercept + frame.drift_slope * centred
        ahead = drift * jnp.expm1(frame.drift_slope * (stepper.equation.horizon - t)) / frame.drift_slope
        return stepper.moved(x, ahead + lookahead * frame.deviation)

    cooked: dict[Recipe, Array] = {}
    for source, lookahead in dict.fromkeys((recipe.source, recipe.lookahead) for recipe in recipes):
        group = [recipe for recipe in recipes if (recipe.source, recipe.lookahead) == (source, lookahead)]
        values = sources[source]([recipe.place for recipe in group], t, x if lookahead is None else foreseen(lookahead))
        for recipe, value in zip(group, values, strict=True):
            width, sign = abs(recipe.softness), float(np.sign(recipe.softness))
            cooked[recipe] = finite_or_zero(width * jax.nn.logsumexp(sign * value / width) if width else value[0])
    linear = in_precision(frame.directions) @ centred
    return RawFeatures(linear, [cooked[recipe] for recipe in recipes], centred[: None if frame.bands else 0])


class Features(NamedTuple):
    stepper: Stepper
    sources: Sources
    frame: Frame
    recipes: tuple[Recipe, ...]
    trend: np.ndarray  # [TREND_TERMS, k]: each feature's mean along paths, as a polynomial in t / T
    scale: np.ndarray
    inputs: int  # how many features enter the hidden layers; all of them enter the output layer

    @property
    def size(self) -> int:
        return len(self.scale)

    @property
    def pairs(self) -> np.ndarray:
        """[2, m]: the features whose products enter the output layer."""
        d = self.stepper.equation.d
        pairs = [(i, j) for i in range(d) for j in range(i, min(i + self.frame.bands, d))]
        return np.array(pairs, int).reshape(-1, 2).T + self.size - d

    def __call__(self, t: Scalar, x: Point) -> Vector:
        raw = raw_features(self.stepper, self.sources, self.frame, self.recipes, self.stepper.equation.after(t), x)
        values = jnp.concatenate([raw.linear, *(value[None] for value in raw.cooked), raw.coordinates])
        # Features travel with the paths, as u mostly does, so one step's network is a good start for the next.
        powers = jnp.stack([(t / self.stepper.equation.horizon) ** power for power in range(len(self.trend))])
        return (values - powers @ in_precision(self.trend)) / in_precision(self.scale)
