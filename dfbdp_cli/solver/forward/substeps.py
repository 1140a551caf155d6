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
    substeps: Any  # a step has derivatives only if their number is fixed
    grading: Any  # the substeps lengthen by this many e-foldings over a step, as the paths die out
    runs_driver: bool

    @property
    def is_single(self) -> bool:
        return isinstance(self.substeps, int) and self.substeps == 1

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


def count_legs(splitting: Splitting | None, with_jumps: bool) -> Any:
    """A substep's jumps come at its middle, since they do not commute with the motion. That takes one more leg."""
    return splitting.substeps + with_jumps if splitting else 1


def leg_at(splitting: Splitting, t: Scalar, h: Scalar, with_jumps: bool, index: Array) -> Leg:
    shares = jnp.clip((index + np.arange(-1, 2)) / splitting.substeps, 0, 1)
    inner = -jnp.log1p(jnp.where(shares < 1, shares, 0) * jnp.expm1(-splitting.grading)) / splitting.grading
    before, start, end = h * jnp.where(shares < 1, inner, 1)
    first, last = ((before + start) / 2, (start + end) / 2) if with_jumps else (start, end)
    return Leg(t + first, last - first, first, h - first, Window(t + start, end - start, h - end, t + last))


def _mirrored(key: Key, shape: tuple[int, ...], probes: int, parts: int) -> Samples:
    rows, count, d = shape
    return noise.stratified(key, rows * parts, (count - probes) // parts, d, mirrored=True).reshape(rows, -1, d)


def mirrored_normals(key: Key, shape: tuple[int, ...], probes: int, parts: int) -> Samples:
    """The first `probes` of each row are 0. The others come in independent `parts`, whose halves mirror each other."""
    return jnp.pad(normal_quantile(_mirrored(key, shape, probes, parts)), ((0, 0), (probes, 0), (0, 0)))


def mirrored_uniforms(key: Key, shape: tuple[int, ...], probes: int, parts: int) -> Samples:
    return jnp.pad(_mirrored(key, shape, probes, parts), ((0, 0), (probes, 0), (0, 0)), constant_values=0.5)


def bridged(key: Key, leg: Leg, rest: Samples, probes: int, parts: int) -> Array:
    """The leg's part of the `rest` of each increment, on a Brownian bridge. The first `probes` have none."""
    share = leg.h / leg.left
    variance = leg.h * (1 - share)
    deviation = jnp.where(variance > 0, jnp.sqrt(jnp.where(variance > 0, variance, 1)), 0)
    return share * rest + deviation * mirrored_normals(key, rest.shape, probes, parts)
