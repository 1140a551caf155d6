"""What the coefficients do in t: a fine scan at a few states finds their breaks and their pulses.

The three grids of a solve read a coefficient at few times, and could all miss the same day.
"""

from typing import NamedTuple

import numpy as np

from ...equation.events import SAME_TIME
from ..grid import Anchor, Anchors
from .knots import Curves, place_knots
from .readings import Readings

CELLS = 25200  # anything T / 20,000 wide holds a point, and so does a single date such as T / 12 or T / 252
ZOOM, ZOOMS = 32, 4  # a break is then placed to 1e-10 of the horizon, so that even the narrowest pulse keeps its mass
# In natural units, a smaller break costs under 2e-5 on a default grid, wherever it falls.
LEAST_BREAK = 1e-3
MOST_CELLS, MOST_BREAKS = 4096, 800  # two years of daily changes; what is left over joins the bound
NUDGE = 0.02  # of a coordinate's scale. A break that moves with the state is an edge in space, and no date.


class Scan(NamedTuple):
    anchors: Anchors
    unresolved: float  # in units of u's scale


def _suspicious_cells(values: np.ndarray) -> np.ndarray:
    """Those whose change is unlike a neighbour's, the worst first."""
    unlike = np.abs(np.diff(values, 2, axis=0)).max(axis=1)
    score = np.maximum(np.append(unlike, 0), np.append(0, unlike))
    worst = np.argsort(-score, kind="stable")[:MOST_CELLS]
    return worst[score[worst] > LEAST_BREAK]


def _breaks(read: Readings, starts: np.ndarray, width: float) -> tuple[np.ndarray, float]:
    """The start and the width of a tiny interval around the largest change in each of these cells."""
    for _ in range(ZOOMS):
        width /= ZOOM
        values = read((starts[:, None] + width * np.arange(ZOOM + 1)).ravel()).reshape(len(starts), ZOOM + 1, -1)
        changes = np.diff(values, axis=1)
        changes = np.abs(changes - np.median(changes, axis=1, keepdims=True)).max(axis=2)
        starts = (starts + width * changes.argmax(axis=1))[changes.max(axis=1) > LEAST_BREAK]
        if not len(starts):
            break
    return starts - width / 2, 2 * width  # a break may lie on an end, where rounding decides its side


def _centred(breaks: Anchors, horizon: float) -> Anchors:
    """The two ends of a window too short to tell them apart become its middle, so that the grid lands within it."""
    times = np.array([time for time, _ in breaks])
    return [(float(times[np.abs(times - time) <= SAME_TIME * horizon].mean()), kind) for time, kind in breaks]


def _dated(read: Readings, starts: np.ndarray, width: float) -> tuple[Anchors, np.ndarray]:
    """The anchors for these breaks, and the jump at each: zero for those that had no room on the grid."""
    jumps, nudged = (read(starts + width, nudge) - read(starts, nudge) for nudge in (0.0, NUDGE))
    heights = np.minimum(np.abs(jumps), np.abs(nudged))
    dated = np.flatnonzero(heights.max(axis=1) > LEAST_BREAK / 2)
    dated = dated[np.argsort(-heights.max(axis=1)[dated], kind="stable")]
    of_rule = heights[:, read.rates :].max(axis=1, initial=0) > LEAST_BREAK / 2
    jumps[dated[MOST_BREAKS:]] = 0
    return [(starts[k] + width / 2, Anchor.DATE if of_rule[k] else Anchor.BREAK) for k in dated[:MOST_BREAKS]], jumps


def scan_in_time(read: Readings, horizon: float, dates: Anchors) -> Scan:
    if not read.curves:
        return Scan([], 0.0)
    times, breaks = np.linspace(0, horizon, CELLS + 1), Anchors()
    values = read(times)
    read.sizes = np.maximum(1, np.abs(values).mean(axis=0))
    values /= read.sizes
    if len(cells := _suspicious_cells(values)):
        starts, width = _breaks(read, times[cells], horizon / CELLS)
        closer = (times[cells, None] + horizon / CELLS * np.arange(1, ZOOM) / ZOOM).ravel()
        added = np.concatenate([closer, starts, starts + width])
        times, order = np.unique(np.concatenate([times, added]), return_index=True)
        values = np.concatenate([values, read(added)])[order]
        if len(starts):
            # Without the jumps that are dealt with, what remains is for the knots.
            (breaks, jumps), steps = _dated(read, starts, width), np.zeros_like(values)
            np.add.at(steps, np.searchsorted(times, starts + width), jumps)
            values -= np.cumsum(steps, axis=0)
    knots, unresolved = place_knots(Curves(times, *np.split(values, [read.rates], axis=1)), dates + breaks)
    return Scan(_centred(breaks, horizon) + [(time, Anchor.KNOT) for time in knots], unresolved)
