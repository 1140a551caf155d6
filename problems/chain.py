"""A process on an interval as a Markov chain, for stationary problems, reflecting walls and games."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .levy import Array

Policy = Callable[[Array], tuple[Array, Array]]  # from u′ to what the best control adds to the drift and to the driver
MOST_ITERATIONS = 500


@dataclass
class Wall:
    """It absorbs if it has a value, which is a function of where the path lands. Otherwise it reflects."""

    flux: float = 0.0
    value: Callable[[Array], Any] | None = None


class Chain:
    """L u − discount · u + source = matrix @ u + vector, by central differences."""

    def __init__(self, nodes: Array, drift: Any, variance: Any, discount: Any, source: Any, walls: tuple[Wall, Wall]):
        self.nodes, self.walls, self.spacing, count = nodes, walls, nodes[1] - nodes[0], len(nodes)
        up, down, same = np.eye(count, k=1), np.eye(count, k=-1), np.eye(count)
        up[-1, -2] = down[0, 1] = 1  # a mirror image stands past each end
        beyond = np.zeros((2, count))
        beyond[0, 0], beyond[1, -1] = (2 * self.spacing * wall.flux for wall in walls)
        self._slope = (up - down) / (2 * self.spacing), (beyond[1] - beyond[0]) / (2 * self.spacing)
        drift, half = drift + 0 * nodes, variance / 2 / self.spacing**2 + 0 * nodes
        self.matrix = drift[:, None] * self._slope[0] + half[:, None] * (up + down - 2 * same) - discount * same
        self.vector = drift * self._slope[1] + half * beyond.sum(axis=0) + source
        self._fixed = np.full(count, np.nan)
        for end, wall in zip((0, -1), walls, strict=True):
            self._fixed[end] = wall.value(nodes[end]) if wall.value else np.nan

    def add_jumps(self, sizes: Array, rates: Array) -> None:
        """Compensated ones."""
        self.matrix -= (rates @ sizes) * self._slope[0] + rates.sum() * np.eye(len(self.nodes))
        self.vector -= (rates @ sizes) * self._slope[1]
        for row, node in enumerate(self.nodes):
            landed = node + sizes
            inside, weights = landed.clip(self.nodes[0], self.nodes[-1]), rates.copy()
            for outside, wall in zip((landed < inside, landed > inside), self.walls, strict=True):
                paid = wall.value(landed) if wall.value else wall.flux * np.abs(landed - inside)
                self.vector[row] += (rates * outside) @ (paid + 0 * landed)
                weights *= ~outside | (wall.value is None)
            place = (inside - self.nodes[0]) / self.spacing
            left = place.astype(int).clip(max=len(self.nodes) - 2)
            for columns, shares in ((left, left + 1 - place), (left + 1, place - left)):
                self.matrix[row] += np.bincount(columns, weights * shares, len(self.nodes))

    def slope(self, u: Array) -> Array:
        return self._slope[0] @ u + self._slope[1]

    def steady(self, policy: Policy | None = None, floor: Any = -np.inf, ceiling: Any = np.inf) -> Array:
        """By Howard's iteration."""
        u, same, held = 0 * self.nodes, np.eye(len(self.nodes)), self._fixed
        for _ in range(MOST_ITERATIONS):
            drift, pay = policy(self.slope(u)) if policy else (0 * u, 0.0)
            matrix, vector = self.matrix + drift[:, None] * self._slope[0], self.vector + drift * self._slope[1] + pay
            is_held = np.isfinite(held)
            before, u = u, np.linalg.solve(np.where(is_held[:, None], same, matrix), np.where(is_held, held, -vector))
            free = u - (matrix @ u + vector) / np.diag(matrix)
            bound = np.where(free < floor, floor, np.where(free > ceiling, ceiling, np.nan))
            held = np.where(np.isfinite(self._fixed), self._fixed, bound)
            if np.abs(u - before).max() <= 1e-9 * np.abs(u).max():
                return u
        raise ArithmeticError("the iteration has not settled")

    def rolled_back(self, T: float, terminal: Array, floor: Any = -np.inf, ceiling: Any = np.inf) -> Array:
        """By Euler's stable steps, whose error is of the same order as that in space."""
        steps = int(np.ceil(1.5 * T * np.abs(np.diag(self.matrix)).max()))
        u, is_free = terminal, np.isnan(self._fixed)
        for _ in range(steps):
            u = np.maximum(np.minimum(u + T / steps * (self.matrix @ u + self.vector), ceiling), floor)
            u = np.where(is_free, u, self._fixed)
        return u

    def at(self, u: Array, points: Any) -> Any:
        """By a cubic through the nearest nodes."""
        place = (np.asarray(points) - self.nodes[0]) / self.spacing
        first = (place.astype(int) - 1).clip(0, len(u) - 4)
        weights = [np.prod([(place - first - j) / (i - j) for j in range(4) if j != i], axis=0) for i in range(4)]
        return sum(weight * u[first + i] for i, weight in enumerate(weights))


def limit(value_on: Callable[[int], float], cells: int) -> tuple[float, float]:
    """Richardson's extrapolation from that many cells and twice as many, and its uncertainty."""
    coarse, fine = value_on(cells), value_on(2 * cells)
    return float(fine + (fine - coarse) / 3), float(abs(fine - coarse) / 2 + 1e-7 * abs(fine))
