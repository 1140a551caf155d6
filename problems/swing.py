"""Contracts whose holder chooses, on dates, how to move between a few states. The price is a Lévy process."""

from collections.abc import Callable, Sequence

import numpy as np

from .convolution import Transition
from .levy import Array, Levy, convexity, sum_exponent
from .refinement import settled
from .spectral import reach

Choose = Callable[[Array, Array], Array]  # from the nodes and the values [states, nodes] after a date, to those before


def chosen(
    transition: Transition, dates: Sequence[float], start: float, states: int, choose: Choose, points: int
) -> Array:
    """The value at (0, start) in each state, if nothing is paid after the last date."""
    discount = transition(0, dates[-1], np.zeros(1))
    spacing = 2.4 * reach(lambda u: transition(0, dates[-1], u) - discount) / points
    nodes, frequencies = (
        start + spacing * (np.arange(points) - points // 2),
        2 * np.pi * np.fft.rfftfreq(points, spacing),
    )
    values = np.zeros((states, points))
    for earlier, date in reversed(list(zip([0.0, *dates], dates, strict=False))):
        values = np.fft.irfft(np.exp(transition(earlier, date, frequencies)) * np.fft.rfft(choose(nodes, values)))
    return values[:, points // 2]


def log_mean(assets: int, levy: Levy, r: float, vol: float, correction: float) -> Transition:
    """Of independent prices' logarithms. `correction` is the law's convexity."""

    def transition(start: float, stop: float, u: Array) -> Array:
        diffusion = 1j * u * (r - vol**2 / 2 - correction) - (vol * u) ** 2 / (2 * assets)
        return (stop - start) * (diffusion + sum_exponent(levy, assets, u / assets) - r)

    return transition


def put(d: int, T: float, x0: Array, levy: Levy, r: float, vol: float, strike: float, chances: int) -> float | None:
    """On the geometric mean of all coordinates but the last, which counts the rights."""
    correction, rights = convexity(levy), int(x0[-1])
    if correction is None or d < 2 or x0[:-1].min() <= 0 or rights != x0[-1] or rights < 1 or not vol:
        return None

    def choose(nodes: Array, after: Array) -> Array:
        return np.vstack([after[0], np.maximum(after[1:], after[:-1] + strike - np.exp(nodes))])

    transition, start = log_mean(d - 1, levy, r, vol, correction), float(np.log(x0[:-1]).mean())
    dates = (T * np.arange(1, int(chances) + 1) / chances).tolist()
    return settled((chosen(transition, dates, start, rights + 1, choose, 2**n)[-1] for n in range(12, 17)), 1e-6)
