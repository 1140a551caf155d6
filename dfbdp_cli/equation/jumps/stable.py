"""Symmetric stable laws. Jumps below a cut are merged into normal ones with the same second and fourth moments."""

from functools import partial
from math import gamma, pi, sin
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import hermite_e, legendre

from ..normal import normal_quantile
from ..values import number, positive
from .laws import SMALL_MARKS, Edge, Law, law
from .quadrature import Rule, joined
from .tempered import JUMPS_PER_PATH

FARTHEST = 1e12  # times the cut: float32 has to hold the square of a jump
FAR_SHELLS = np.array([[1e4], [1e8]]) * np.array([[-1.9, -1.3, -1, 1, 1.3, 1.9]])
TAIL_NODES = 3  # for each node that a light-tailed law would need


class Sizes(NamedTuple):
    """Jumps with the density ∝ 1 / size^(1 + index) above the cut, and one merged size for those below."""

    index: Any
    cut: Any
    merged: Any
    share: Any  # of the jumps that are merged ones
    small_variance: Any  # in unit time, of the jumps below the cut, if they are left to a diffusion

    def chance(self, v: Array) -> Array:
        return jnp.where(v < self.share, self.share, 1 - self.share)

    def above_cut(self, v: Array) -> Array:
        """For v > share. Sizes beyond the farthest are folded back, and stay spread."""
        growth = -jnp.log(jax.lax.stop_gradient((1 - v) / (1 - self.share)).clip(1e-30, 1)) / self.index
        return self.cut * jnp.exp(jnp.where(growth < np.log(FARTHEST), growth, np.log(FARTHEST) - growth % 1))


def _sizes(density: float, index: float, lowest: int, kurtosis: float, horizon: float, diffused: bool) -> Sizes:
    """The merged jumps keep the moments `lowest` and twice that. `kurtosis` is their own ratio of the two."""
    counts = np.array([kurtosis * (2 * lowest - index) / (lowest - index) ** 2, 1 / index])  # times density / cut^index
    counts[0] *= not diffused
    cut = (density * counts.sum() * horizon / JUMPS_PER_PATH) ** (1 / index)
    merged = cut * ((lowest - index) / (2 * lowest - index) / kurtosis) ** (1 / lowest)
    small_variance = diffused * density * cut ** (lowest - index) / (lowest - index)
    return Sizes(index, cut, merged, float(counts[0] / counts.sum()), small_variance)


def _quantile(sizes: Sizes, u: Array) -> Array:
    v, share = jnp.abs(2 * u - 1), jax.lax.stop_gradient(sizes.share)
    small = sizes.merged * normal_quantile((0.5 + v / jnp.maximum(share, 1e-30) / 2).clip(0.5, 1 - 2.0**-24))
    return jnp.sign(u - 0.5) * jnp.where(v < share, small, sizes.above_cut(v))


def _chance(sizes: Sizes, u: Array) -> Array:
    return sizes.chance(jnp.abs(2 * u - 1))


def _checked(alpha: Any, scale: Any) -> tuple[float, float]:
    return number(alpha, "levy.alpha", 0, 2, strict=True), positive(scale, "levy.scale")


def _edges(alpha: float, unit: float) -> tuple[Edge, ...]:
    """Shells of both signs together: these integrals are principal values."""
    return tuple((unit * shells, np.abs(shells) ** -alpha) for shells in (FAR_SHELLS, SMALL_MARKS * [[-1, 1]]))


@law
def stable(alpha: Any, scale: Any, *, horizon: float, diffused: bool = False) -> Law:
    alpha, scale = _checked(alpha, scale)
    sizes = _sizes(2 * scale**alpha * gamma(1 + alpha) * sin(pi * alpha / 2) / pi, alpha, 2, 3, horizon, diffused)

    def rule(size: int) -> Rule:
        small, small_weights = hermite_e.hermegauss(size // 2)
        # In the cube root of the tail's probability, which reaches far enough for a terminal that grows.
        roots, weights = legendre.leggauss(TAIL_NODES * size // 2)
        tails, weights = ((roots + 1) / 2) ** 3, weights * 3 * ((roots + 1) / 2) ** 2 * (1 - sizes.share) / 4
        large = sizes.cut * np.exp(np.minimum(-np.log(tails) / alpha, np.log(FARTHEST)))
        merged = sizes.merged * small, sizes.share * small_weights / small_weights.sum()
        return joined(merged, (-large, weights), (large, weights))

    unit, rate = scale * horizon ** (1 / alpha), JUMPS_PER_PATH / horizon
    quantile, chance = partial(_quantile, sizes), partial(_chance, sizes)
    return Law(quantile, rule, _edges(alpha, unit), rate, chance, unit, sizes.small_variance)


def clock(alpha: Any, scale: Any, horizon: float, diffused: bool) -> Sizes:
    """The jumps of the clock on which a Brownian motion is the isotropic law, as variances."""
    alpha, scale = _checked(alpha, scale)
    return _sizes((2 * scale**2) ** (alpha / 2) * alpha / 2 / gamma(1 - alpha / 2), alpha / 2, 1, 1, horizon, diffused)
