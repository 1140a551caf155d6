"""Control over an infinite horizon, where symmetry leaves one coordinate. Each solution is a chain and u on it."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from .chain import Chain, Wall, limit
from .levy import Array, Levy

CENTRE = 0.02  # a radius that no path reaches, at which the radial drift is still finite
FAR = 14  # deviations of a queue over its discount's time, beyond its start
SHARP = 1e-3


def in_the_ball(
    cells: int, d: int, levy: Levy, sigma: float, cost: float, weight: float, discount: float, penalty: float
) -> tuple[Chain, Array]:
    """As a function of the radius. The best control is −∇u / (2 cost)."""
    radii, walls = np.linspace(CENTRE, 1, cells + 1), (Wall(), Wall(value=lambda _: penalty))
    chain = Chain(radii, (d - 1) * sigma**2 / (2 * radii), sigma**2, discount, weight * radii**2, walls)
    if levy["law"] != "none":  # the square of the radius after a jump has a noncentral chi-squared law
        edges = np.append(radii[:-1] + chain.spacing / 2, 1) / levy["std"]
        below = stats.ncx2.cdf(edges[None] ** 2, d, (radii[:, None] / levy["std"]) ** 2)
        chain.matrix += levy["intensity"] * (np.diff(below, prepend=0) - np.eye(len(radii)))
        chain.vector += levy["intensity"] * (1 - below[:, -1]) * penalty
    return chain, chain.steady(lambda slope: (-slope / (2 * cost), slope**2 / (4 * cost)))


def one_queue(
    cells: int, reach: float, arrivals: float, sigma: float, holding: float, cost: float, discount: float, most: float
) -> tuple[Chain, Array]:
    """The best service is u′ / (2 cost), within its bounds."""
    lengths = np.linspace(0, reach + FAR * sigma / np.sqrt(discount), cells + 1)
    walls = Wall(), Wall(flux=holding / discount)  # far out, one more customer stays for ever

    def policy(slope: Array) -> tuple[Array, Array]:
        service = (slope / (2 * cost)).clip(0, most)
        return -service, cost * service**2

    chain = Chain(lengths, arrivals, sigma**2, discount, holding * lengths, walls)
    return chain, chain.steady(policy)


def _summed(solution: Callable[[int], tuple[Chain, Array]], points: Any) -> float | None:
    def value_on(cells: int) -> float:
        chain, u = solution(cells)
        return float(np.sum(chain.at(u, points)))

    value, uncertainty = limit(value_on, 500)
    return value if uncertainty < SHARP * abs(value) else None


def ball_regulator(
    d: int, x0: Array, levy: Levy, sigma: float, cost: float, weight: float, discount: float, penalty: float
) -> float | None:
    is_round = levy["law"] == "none" or (levy["law"], levy["coupling"], levy.get("mean")) == (
        "normal",
        "simultaneous",
        0,
    )
    if not is_round or min(sigma, cost) <= 0 or d < 3 or x0 @ x0 >= 1:
        return None
    radius = max(np.linalg.norm(x0), CENTRE)
    return _summed(lambda cells: in_the_ball(cells, d, levy, sigma, cost, weight, discount, penalty), radius)


def queues(
    d: int,
    x0: Array,
    levy: Levy,
    arrivals: float,
    sigma: float,
    rho: float,
    holding: float,
    cost: float,
    discount: float,
    most: float,
) -> float | None:
    """The costs add up, so each queue is best served on its own, whatever the correlation."""
    if levy["law"] != "none" or min(sigma, cost, discount) <= 0:
        return None
    return _summed(lambda cells: one_queue(cells, x0.max(), arrivals, sigma, holding, cost, discount, most), x0)
