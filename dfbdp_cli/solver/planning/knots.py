"""Times that every grid must hold so as to follow a continuous but fast change in a coefficient."""

import heapq
from typing import NamedTuple

import numpy as np

from ...equation.events import SAME_TIME
from ..grid import NESTING, Anchors, Grid

CELLS = 6  # of the coarsest default grid
# For one such cell, in natural units. An error that the grids show can be extrapolated away, and a hidden one not.
MOST_SHOWN, MOST_HIDDEN = 3e-4, 3e-5
MOST_LEVEL_MISS = 3e-3
MOST_KNOTS = 120  # each costs four steps
NARROWEST = 8 * SAME_TIME  # of the horizon, so that the four steps' times stay apart
# Rules on nine equally spaced points, for the mean over a cell: those of the finest grid, and their extrapolations.
TRAPEZOID = np.array([1, 0, 2, 0, 2, 0, 2, 0, 1]) / 8
SIMPSON = np.array([1, 0, 4, 0, 2, 0, 4, 0, 1]) / 12
MILNE = np.array([0, 2, -1, 2, 0, 2, -1, 2, 0]) / 6


class Curves(NamedTuple):
    times: np.ndarray
    rates: np.ndarray  # [times, k]: their integrals count
    levels: np.ndarray  # [times, k]: their every value counts


class Cell(NamedTuple):
    priority: float  # minus its worst error over the allowed one
    start: float
    end: float
    split: float


def _at(times: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Linear interpolation of each column."""
    place = np.interp(times, known, np.arange(len(known)))
    below = place.astype(int).clip(max=len(known) - 2)
    return values[below] + (place - below)[:, None] * (values[below + 1] - values[below])


def _judged(curves: Curves, start: float, end: float) -> tuple[Cell, np.ndarray]:
    """The cell, and what no grid sees of each curve in it."""
    horizon, nodes = curves.times[-1], np.linspace(start, end, 2 * NESTING + 1)
    first, last = np.searchsorted(curves.times, [start, end])
    near = slice(max(first - 1, 0), last + 1)
    times = np.concatenate([[start], curves.times[first:last], [end]])
    known, table = curves.times[near], np.hstack([curves.rates[near], curves.levels[near]])
    values, sampled, count = _at(times, known, table), _at(nodes, known, table), curves.rates.shape[1]
    exact, share = np.trapezoid(values[:, :count], times, axis=0) / horizon, (end - start) / horizon
    shown, *unseen = (share * constraint @ sampled[:, :count] - exact for constraint in (TRAPEZOID, SIMPSON, MILNE))
    hidden = np.where(np.abs(unseen[0]) > np.abs(unseen[1]), *unseen)
    missed = np.abs(values[:, count:] - _at(times, nodes[::2], sampled[::2, count:])).max(axis=0, initial=0)
    errors = np.append(np.maximum(np.abs(shown) / MOST_SHOWN, np.abs(hidden) / MOST_HIDDEN), missed / MOST_LEVEL_MISS)
    worst = values[:, errors.argmax()]
    room = np.minimum(times - start, end - times) > NARROWEST * horizon
    # The point furthest from the chord is a pulse's peak, then its feet, or a table's kink.
    bulge = np.abs(worst - np.interp(times, [start, end], worst[[0, -1]])) * room
    cell = Cell(-errors.max() if bulge.any() else 0.0, start, end, float(times[bulge.argmax()]))
    return cell, np.append(hidden, missed * (missed > MOST_LEVEL_MISS) / MOST_KNOTS)


def place_knots(curves: Curves, anchors: Anchors) -> tuple[list[float], float]:
    """The knots, and the error that is left if they run out."""
    ends = Grid.spanning(float(curves.times[-1]), anchors, CELLS).times.tolist()
    hidden: dict[Cell, np.ndarray] = dict(_judged(curves, *pair) for pair in zip(ends, ends[1:], strict=False))
    cells, knots = sorted(hidden), set[float]()
    while cells[0].priority < -1 and len(knots) < MOST_KNOTS:
        cell = heapq.heappop(cells)
        del hidden[cell]
        knots |= {cell.start, cell.split, cell.end}
        for pair in ((cell.start, cell.split), (cell.split, cell.end)):
            part, hidden[part] = _judged(curves, *pair)
            heapq.heappush(cells, part)
    left = [hidden[cell] for cell in cells if cell.priority < -1]
    return sorted(knots), float(np.abs(np.sum(left, axis=0)).max()) if left else 0.0
