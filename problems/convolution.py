"""Contracts on dates under a one-dimensional Lévy process, by the Fourier transform between the dates."""

from collections.abc import Callable, Sequence

import numpy as np

from .levy import Array
from .spectral import reach

Rule = Callable[[Array, Array], Array]  # from the nodes and the values after a date, to the values before it
Event = tuple[float, Rule]
Transition = Callable[[float, float, Array], Array]  # log E exp(iu (X_stop − X_start)), less the discount


def share_above(nodes: Array, level: float) -> Array:
    """The part of each node's cell above the level. Unlike an indicator, it keeps the grid's error second order."""
    return np.clip((nodes - level) / (nodes[1] - nodes[0]) + 0.5, 0, 1)


def roll_back(
    transition: Transition,
    T: float,
    start: float,
    terminal: Callable[[Array], Array],
    events: Sequence[Event],
    points: int,
    stretch: float = 1.0,
) -> float:
    """The value at (0, start). Events come in the order in which they happen. `stretch` widens the grid."""
    discount = transition(0, T, np.zeros(1))
    spacing = 2 * stretch * reach(lambda u: transition(0, T, u) - discount) / points
    nodes = start + spacing * (np.arange(points) - points // 2)
    frequencies = 2 * np.pi * np.fft.rfftfreq(points, spacing)
    values, now = terminal(nodes), T
    for date, rule in reversed([(0.0, lambda _, after: after), *events]):
        if now - date > 1e-9 * T:
            values = np.fft.irfft(np.exp(transition(date, now, frequencies)) * np.fft.rfft(values))
        values, now = rule(nodes, values), date
    return float(values[points // 2])
