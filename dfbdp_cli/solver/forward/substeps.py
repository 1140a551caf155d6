"""How a step of second order is cut up. All its parts scale with the step, so that three grids show their error too."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.normal import normal_quantile
from ...equation.shapes import Key, Samples, Scalar
from . import noise
from .jumping import Window
from .motion import Motion

EVEN = 1e-3  # a grading that leaves the substeps alike


class Splitting(NamedTuple):
    motion: Motion
    substeps: int
    grading: Any  # the substeps lengthen by this many e-foldings over a step, as the paths die out
    runs_driver: bool

    def usual_length(self, h: float) -> float:
        """Of the substeps in the first half of their number, at most."""
        return h / self.substeps * min(-2 * np.expm1(-self.grading) / self.grading, 1)


class Leg(NamedTuple):
    """A stretch of time between jumps, and the window of those that follow it."""

    t: Any
    h: Any
    elapsed: Any  # since the step began
    left: Any  # of the step, with this leg
    window: Window


def whole_step(t: Scalar, h: Scalar) -> Leg:
    return Leg(t, h, 0.0, h, Window(t, h, 0.0, t + h))


def legs(splitting: Splitting, t: Scalar, h: Scalar, with_jumps: bool) -> Leg:
    """With a row for each. A substep's jumps come at its middle, since they do not commute with the motion."""
    count, grading = splitting.substeps, splitting.grading
    inner = -jnp.log1p(np.arange(count) / count * jnp.expm1(-grading)) / grading
    windows = h * jnp.concatenate([inner, jnp.ones(1 + with_jumps)])
    ends = jnp.append(0, (windows[:-1] + windows[1:]) / 2) if with_jumps else windows
    window = Window(t + windows[:-1], jnp.diff(windows), h - windows[1:], t + ends[1:])
    return Leg(t + ends[:-1], jnp.diff(ends), ends[:-1], h - ends[:-1], window)


def bridged(key: Key, leg: Leg, rest: Samples, probes: int, parts: int) -> Array:
    """The leg's part of the `rest` of each increment, on a Brownian bridge. The first `probes` have none.

    The others come in independent `parts`, in each of which the second half mirrors the first.
    """
    rows, count, d = rest.shape
    normals = normal_quantile(noise.stratified(key, rows * parts, (count - probes) // parts, d, mirrored=True))
    share = leg.h / leg.left
    variance = leg.h * (1 - share)
    deviation = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
    return share * rest + deviation * jnp.pad(normals.reshape(rows, -1, d), ((0, 0), (probes, 0), (0, 0)))
