"""One-dimensional equations with barriers, an obstacle, jumps and dates, by Crank–Nicolson steps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from .convolution import Event
from .levy import Array

Field = Callable[[float, Array], Array | float]  # of t and the nodes
CELL_SAMPLES = 128
PENALTY = 1e8


@dataclass
class Line:
    """∂t u + drift u' + variance u''/2 + Σ rates (u(s + sizes) − u) − discount u + driver(u, u') = 0 on (low, high).

    At and beyond the two ends, u is `outside`. By default that is the terminal value, which suits ends far away.
    """

    horizon: float
    start: float
    low: float
    high: float
    terminal: Callable[[Array], Array]
    drift: Field
    variance: Field
    discount: Field
    outside: Field | None = None
    jumps: tuple[Array, Array] | None = None  # sizes and rates
    obstacle: Field | None = None
    driver: Callable[[Array, Array], Array] | None = None
    events: Sequence[Event] = ()  # in the order in which they happen
    breaks: Sequence[float] = ()  # times at which a coefficient jumps or bends


def extrapolated(line: Line, cells: int = 600, steps: int = 100) -> tuple[float, float]:
    """u(0, start) from this grid and one twice as fine, and the size of the correction as its uncertainty."""
    coarse, fine = (_Grid(line, cells * scale).solve(steps, scale) for scale in (1, 2))
    return fine + (fine - coarse) / 3, abs(fine - coarse) / 3


def profile(line: Line, cells: int, steps: int) -> tuple[Array, Array]:
    """The nodes of one grid, and u(0, ·) on them."""
    grid = _Grid(line, cells)
    return grid.nodes, grid.values(steps, 1)


class _Grid:
    def __init__(self, line: Line, cells: int) -> None:
        self.line = line
        self.nodes, self.spacing = np.linspace(line.low, line.high, cells + 1, retstep=True)
        self.inner = self.nodes[1:-1]
        sizes, rates = line.jumps or (np.zeros(1), np.zeros(1))
        # Each jump is shared between its two nearest nodes. The variance that this adds comes off the diffusion.
        whole, part = np.divmod(sizes / self.spacing, 1)
        self.margin = int(np.abs(whole).max()) + 1
        index, length = whole.astype(int) + self.margin, 2 * self.margin + 1
        self.kernel = np.bincount(index, rates * (1 - part), length) + np.bincount(index + 1, rates * part, length)
        self.added_variance = rates @ (part * (1 - part)) * self.spacing**2
        self.padded = line.low + self.spacing * np.arange(1 - self.margin, cells + self.margin)
        self.size = 2 ** int(np.ceil(np.log2(len(self.padded))))
        self.spectrum = np.fft.rfft(self.kernel, self.size).conj()

    def solve(self, steps: int, scale: int) -> float:
        from scipy.interpolate import CubicSpline

        return float(CubicSpline(self.nodes, self.values(steps, scale))(self.line.start))

    def values(self, steps: int, scale: int) -> Array:
        line = self.line
        offsets = self.spacing * ((np.arange(CELL_SAMPLES) + 0.5) / CELL_SAMPLES - 0.5)
        values = line.terminal(self.nodes[:, None] + offsets).mean(axis=1)
        times = sorted({0.0, line.horizon, *line.breaks, *(date for date, _ in line.events)}, reverse=True)
        for stop, start in pairwise(times):
            values = self._events(stop, values)
            count = scale * max(8, int(steps * np.sqrt((stop - start) / line.horizon)))
            # Short implicit steps after each date damp what its kinks would set ringing.
            for i, (later, earlier) in enumerate(pairwise(stop - (stop - start) * np.linspace(0, 1, count + 1) ** 2)):
                values = self._step(values, earlier, later, 1.0 if i < 3 else 0.5)
        return self._events(0.0, values)

    def _events(self, t: float, values: Array) -> Array:
        for date, rule in reversed(self.line.events):
            if date == t:
                values = rule(self.nodes, values)
                if self.line.obstacle:
                    values = np.maximum(values, self.line.obstacle(t, self.nodes))
        return values

    def _outside(self, t: float) -> Array:
        line = self.line
        return np.zeros(len(self.padded)) + (
            line.outside(t, self.padded) if line.outside else line.terminal(self.padded)
        )

    def _lagged(self, inner: Array, outside: Array) -> Array | float:
        """The terms that stay out of the tridiagonal system, and are iterated on."""
        whole, margin = outside.copy(), self.margin
        whole[margin:-margin] = inner
        total: Array | float = 0.0
        if self.line.jumps:
            total = np.fft.irfft(np.fft.rfft(whole, self.size) * self.spectrum)[: len(inner)]
        if self.line.driver:
            total = total + self.line.driver(inner, np.gradient(whole, self.spacing)[margin:-margin])
        return total

    def _step(self, values: Array, earlier: float, later: float, implicit: float) -> Array:
        from scipy.linalg.lapack import dgtsv

        line, middle, h = self.line, (earlier + later) / 2, later - earlier
        spread = (line.variance(middle, self.inner) - self.added_variance) / (2 * self.spacing**2)
        flow = line.drift(middle, self.inner) / (2 * self.spacing) + np.zeros(len(self.inner))
        down, up = spread - flow, spread + flow
        loss = down + up + line.discount(middle, self.inner) + self.kernel.sum()
        before, after = self._outside(earlier), self._outside(later)
        ends, inner = [self.margin - 1, -self.margin], values[1:-1]
        values = np.r_[after[ends[0]], inner, after[ends[1]]]
        rate = down * values[:-2] + up * values[2:] - loss * inner + self._lagged(inner, after)
        known, weight = inner + (1 - implicit) * h * rate, implicit * h
        known[[0, -1]] += weight * before[ends] * [down[0], up[-1]]
        floor = line.obstacle(earlier, self.inner) if line.obstacle else None
        for _ in range(100):
            diagonal, right = 1 + weight * loss, known + weight * self._lagged(inner, before)
            if floor is not None:
                held = PENALTY * (inner < floor)
                diagonal, right = diagonal + held, right + held * floor
            previous, inner = inner, dgtsv(-weight * down[1:], diagonal, -weight * up[:-1], right)[3]
            if np.abs(inner - previous).max() <= 1e-10 * np.abs(inner).max():
                break
        return np.r_[before[ends[0]], inner, before[ends[1]]]
