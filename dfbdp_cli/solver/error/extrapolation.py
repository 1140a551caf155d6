"""From y0 on three grids to its limit as the step goes to zero, at the order that they show."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grid import Grid

# Standard errors. A normal law would need 1.96, but residuals have heavy tails, and a check stops when they look light.
SAMPLING_95 = 2.3
SIGNIFICANT = 2  # standard errors; a smaller difference may be noise
CLEAR = 3  # standard errors, which noise reaches in one run of some hundreds
LOWEST_ORDER = 0.5  # of watching a boundary on a grid; anything slower has not begun to converge
MOST_REST = 0.25  # of what the extrapolation adds: the most that the next order leaves, once convergence has begun
UNSETTLED_REACH = 4  # times the differences seen: what an error of order ¼ would still have to go


class Limit(NamedTuple):
    value: float
    factor: float  # κ in y_fine + κ (y_fine − y_middle)
    sampling: float
    time_step: float
    order: float
    measured: bool  # whether `time_step` stands out of the noise
    settled: bool  # false if the grids show no convergence, which makes `time_step` a guess


def richardson_factor(fine: Grid, coarse: Grid, order: float) -> float:
    """κ in y_fine + κ (y_fine − y_coarse), for an error of that order in the step."""
    return fine.error_size(order) / (coarse.error_size(order) - fine.error_size(order))


def _weights(grids: Sequence[Grid], order: float, level: int = 0) -> np.ndarray:
    """Of the three values, in the extrapolation from the grid `level` and the next."""
    factor = richardson_factor(grids[level], grids[level + 1], order)
    return np.roll([1 + factor, -factor, 0], level)


def _is_heading_for(order: float, values: Sequence[float], errors: np.ndarray) -> bool:
    """Whether the ratio of four grids' differences is on its way to that of this order, more than to that of half.

    A high order makes a narrow bound, so the noise of the finest three counts against it.
    """
    first, second, third = np.diff(values) * np.sign(values[1] - values[0])
    noise = np.hypot(errors[:2], errors[1:])
    now, before = (second - noise[1]) / (first + noise[0]), third / second
    return bool(2 * now - max(before, 1) > 2 ** (0.75 * order))


def extrapolate(
    grids: Sequence[Grid],
    values: Sequence[float],
    noise: Sequence[float],
    doubt: Sequence[float],
    order: float,
    coarser: float | None = None,
    coarser_order: float = np.inf,
) -> Limit:
    """The finest grid comes first. `noise` holds the values' standard errors, and `doubt` bounds their other errors.

    `order` is the highest that the scheme can have. It is halved while the two extrapolations agree better for that,
    unless the value on a still `coarser` grid shows that convergence has only begun. `coarser_order` is what the
    three grids down to that one showed.
    """
    y, errors = np.array(values), np.array(noise) + 1e-14 * np.abs(values).max() + 1e-100  # never exactly zero

    def gap(order: float) -> tuple[float, float, float]:
        """Between the two extrapolations, positive if the values converge more slowly than assumed.

        With it come its standard error, and how much of it neither noise nor doubt explains.
        """
        weights = _weights(grids, order) - _weights(grids, order, 1)
        size, deviation = float(weights @ y * np.sign(y[0] - y[1])), float(np.linalg.norm(weights * errors))
        return size, deviation, max(size - SIGNIFICANT * deviation - np.abs(weights) @ doubt, 0)

    def misfit(order: float) -> float:
        size, deviation, _ = gap(order)
        return (size / deviation) ** 2

    # A lower order amplifies the noise, so it takes two differences that agree in sign, and stand clear of it.
    steady = (np.diff(y) * np.sign(y[1] - y[0]) > CLEAR * np.hypot(errors[:2], errors[1:])).all()
    highest = order
    while steady and order > LOWEST_ORDER and gap(order)[2] and misfit(order / 2) < misfit(order):
        if coarser is not None and _is_heading_for(order, [*values, coarser], errors):
            break
        order /= 2
    (size, deviation, too_slow), (first, second) = gap(order), np.abs(np.diff(y))
    too_slow *= 2 * 2**order * first > second  # or else the coarsest value is just wild
    factor = richardson_factor(grids[0], grids[1], order)
    # If the rest is of a higher order it is at most the gap. If it is of half the order, it is 1 + √2 times that.
    time_step = np.sqrt(max(size**2 - deviation**2, 0)) / max(order, 1) + 2**0.5 * too_slow
    trend = max(abs(y[0] - y[2]) - SIGNIFICANT * np.hypot(errors[0], errors[2]) - doubt[0] - doubt[2], 0)
    # Under a clear trend, a rest of about the gap's noise may hide.
    rest = min(deviation / max(order, 1), MOST_REST * richardson_factor(grids[0], grids[2], order) * trend)
    # On few steps the extrapolations may agree by chance, while the next order is a step's share of this one.
    least = factor * first / grids[0].steps
    time_step = max(np.hypot(time_step, rest), least)
    is_new = order > coarser_order
    if is_new or (order > LOWEST_ORDER and not too_slow):
        # The order is not earned while half of it explains a clear trend as well, or the coarser grids showed less.
        reach = richardson_factor(grids[0], grids[2], order / 2) - richardson_factor(grids[0], grids[2], order)
        time_step += (is_new or np.exp(min(misfit(order) - misfit(order / 2), 0) / 2)) * reach * trend
    if order < highest and coarser is None:  # without a fourth grid, this may be the higher order's late start
        time_step = max(time_step, (factor - richardson_factor(grids[0], grids[1], 2 * order)) * first)
    first_noise = SIGNIFICANT * np.hypot(*errors[:2]) + doubt[0] + doubt[1]
    settled = not bool(too_slow and first - first_noise > second)
    measured = bool(abs(size) > SIGNIFICANT * deviation or least > deviation / max(order, 1))
    if not settled:
        time_step = max(time_step, UNSETTLED_REACH * (first + second))
    if order == 2:  # a small difference that noise could explain is better left alone, and bounded
        applied = max(0.0, 1 - SIGNIFICANT**2 * (errors[0] ** 2 + errors[1] ** 2) / (first**2 + 1e-300))
        time_step, factor = np.hypot(time_step, (1 - applied) * factor * first), applied * factor
    sampling = SAMPLING_95 * np.hypot((1 + factor) * errors[0], factor * errors[1])
    return Limit(
        float(y[0] + factor * (y[0] - y[1])), float(factor), float(sampling), float(time_step), order, measured, settled
    )
