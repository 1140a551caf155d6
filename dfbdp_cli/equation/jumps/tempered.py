"""Laws of infinite activity with light tails. Their smallest jumps are merged into one size on each side."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import gamma
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.polynomial import legendre

from ...tracing.precision import in_precision
from ..errors import InputError
from ..values import number, positive
from .laws import SMALL_MARKS, Law, exponential_edges, law
from .quadrature import Rule, joined, two_sided_rule

# Small jumps of infinite activity are merged until no more than this many jumps remain on a path.
JUMPS_PER_PATH = 32
TABLE_CELLS, TABLE_REACH = 2048, 17.0  # of a tabulated law, in the logit of the probability: as far as float32 draws
Taper = Callable[[np.ndarray], np.ndarray]  # the density of the sizes on one side, times |e|^(1 + index)


def _of_cell(sizes: np.ndarray, u: Array) -> Array:
    cell = ((jnp.log(u / (1 - u)) + TABLE_REACH) * (len(sizes) / (2 * TABLE_REACH))).astype(jnp.int32)
    return in_precision(sizes).at[cell].get(mode="clip")


def _tempered_side(taper: Taper, damping: float, index: float, cut: float) -> Rule:
    """Atoms for the density taper(e) / e^(1 + index) on e > 0, which in the end falls as exp(−damping·e)."""
    points, weights = legendre.leggauss(8)
    points, weights = (points + 1) / 2, weights / 2
    # Below the cut, one atom keeps the second and fourth moments. The substitution removes the singularity.
    small = cut * points ** (1 / max(2 - index, 1e-9)) if index > 1 else cut * points
    variances = taper(small) * weights
    variances *= cut ** (2 - index) / (2 - index) if index > 1 else cut * small ** (1 - index)
    atom = np.sqrt(variances @ small**2 / variances.sum())
    ends = np.geomspace(cut, cut + (40 + 2 * max(-index, 0)) / damping, 257)
    widths = np.diff(ends)[:, None]
    marks = ends[:-1, None] + widths * points
    masses = taper(marks) / marks ** (1 + index) * widths * weights
    return np.append(atom, marks), np.append(variances.sum() / atom**2, masses)


def _tabulated(atoms: np.ndarray, masses: np.ndarray) -> Law:
    """Many atoms, averaged over cells of equal width in the logit of the probability, so that a draw is one look-up."""
    cells, reach = TABLE_CELLS, TABLE_REACH
    order = np.argsort(atoms)
    atoms, masses = atoms[order], masses[order] / masses.sum()
    ends = np.concatenate([[0], 1 / (1 + np.exp(-np.linspace(-reach, reach, cells + 1)[1:-1])), [1]])
    first, second = (
        np.diff(np.interp(ends, np.append(0, np.cumsum(masses)), np.append(0, np.cumsum(masses * atoms**power))))
        for power in (1, 2)
    )
    sizes = np.sign(first) * np.sqrt(second / np.diff(ends))  # the root mean square keeps the variance
    return Law(partial(_of_cell, sizes), lambda size: two_sided_rule(sizes, np.diff(ends), 2 * size // 3))


def _tempered(
    tapers: list[Taper],
    down: float,
    up: float,
    index: float,
    cumulants: tuple[float, float],
    horizon: float,
    diffused: bool,
) -> Law:
    """`cumulants` are the second and the third, in unit time."""
    deviation = np.sqrt(horizon * cumulants[0])
    cut = 0.01 * min(deviation, 10 / max(up, down))
    while True:
        falls, rises = (_tempered_side(*side, index, cut) for side in zip(tapers, (down, up), strict=True))
        atoms, masses = joined((-falls[0], falls[1]), rises)
        merged = [0, len(falls[0])]
        if (masses.sum() - diffused * masses[merged].sum()) * horizon <= JUMPS_PER_PATH or cut > 1 / max(up, down):
            break
        cut *= 1.5
    # Moving variance between the two merged sizes restores the third cumulant too.
    missing = cumulants[1] - masses @ atoms**3
    room = 0.5 * (masses * atoms**2)[merged].min()
    masses[merged] += np.clip(missing / np.ptp(atoms[merged]), -room, room) * np.array([-1, 1]) / atoms[merged] ** 2
    small_variance = diffused * float((masses * atoms**2)[merged].sum())
    masses[merged] *= not diffused
    # Shells of both signs together: near zero, these integrals are principal values.
    origin = (SMALL_MARKS * [[-1, 1]], SMALL_MARKS ** (-index) * np.ones((1, 2)))
    edges = (exponential_edges(down, -1)[0], exponential_edges(up, 1)[0], origin)
    return replace(
        _tabulated(atoms, masses),
        edges=edges,
        own_intensity=float(masses.sum()),
        small_variance=small_variance,
    )


@law
def cgmy(C: Any, G: Any, M: Any, Y: Any, *, horizon: float, diffused: bool = False) -> Law:
    activity, down, up = positive(C, "levy.C"), positive(G, "levy.G"), positive(M, "levy.M")
    index = number(Y, "levy.Y", -20, 2, strict=True)
    second, third = (
        activity * gamma(n - index) * (up ** (index - n) + (-1) ** n * down ** (index - n)) for n in (2, 3)
    )
    tapers = [partial(lambda damping, e: activity * np.exp(-damping * e), damping) for damping in (down, up)]
    return _tempered([*tapers], down, up, index, (second, third), horizon, diffused)


@law
def nig(alpha: Any, beta: Any, delta: Any, *, horizon: float, diffused: bool = False) -> Law:
    from scipy.special import k1e

    alpha, beta, delta = positive(alpha, "levy.alpha"), number(beta, "levy.beta"), positive(delta, "levy.delta")
    if abs(beta) >= alpha:
        raise InputError(f"levy.beta: must lie between −alpha and alpha = {alpha:g}, got {beta:g}.")

    def taper(damping: float, e: np.ndarray) -> np.ndarray:
        return delta * alpha / np.pi * e * k1e(alpha * e) * np.exp(-damping * e)

    down, up = alpha + beta, alpha - beta
    variance = delta * alpha**2 / (down * up) ** 1.5
    cumulants = variance, 3 * beta * variance / (down * up)
    return _tempered([partial(taper, down), partial(taper, up)], down, up, 1.0, cumulants, horizon, diffused)


@law
def variance_gamma(sigma: Any, theta: Any, nu: Any, *, horizon: float, diffused: bool = False) -> Law:
    sigma, theta, nu = positive(sigma, "levy.sigma"), number(theta, "levy.theta"), positive(nu, "levy.nu")
    root = np.sqrt((theta * nu) ** 2 / 4 + sigma**2 * nu / 2)
    return cgmy(1 / nu, 1 / (root - theta * nu / 2), 1 / (root + theta * nu / 2), 0, horizon=horizon, diffused=diffused)
