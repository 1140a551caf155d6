"""The one rule from a quantity's values on nested grids to its limit, as the step h goes to zero, and a bound.

    value(h) = limit + h^p (a + b r + c r²) (1 + irregular) + noise,    r = ρ h^min(p, 1).

The coefficients are normal, with one deviation. Each hypothesis fixes the order p, that deviation and ρ, and is
weighed by how well it explains the values. This is Richardson's extrapolation as Bayesian inference (Oates, Karvonen,
Teckentrup, Strocchi and Niederer, 2025), but with noise, and with the order unknown.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

COVERAGE, NORMAL_95 = 0.95, 1.96
# Standard errors. Residuals have heavier tails than a normal law, and sampling stops when they look light.
SAMPLING_95 = 2.3
ORDERS = (2, 1, 0.5)  # the lowest is that of watching a boundary on a grid
UNSETTLED_REACH = 4  # times the differences seen: what an error of order ¼ would still have to go
USUAL_STEP = 1 / 32  # of the horizon


class Prior(NamedTuple):
    """At the usual step. `python -m tests.benchmarks.limits --fit` fits it to the recorded results."""

    lower_order: float = 0.1  # the odds of each order below the scheme's own
    error: float = 1.5e-4  # the typical leading term, over the quantity's size
    error_spread: float = 3.6  # the deviation of its logarithm
    next_term: float = 0.16  # the typical r
    next_term_spread: float = 1.6
    irregular: float = 0.01  # of the error: what kinks and dates add, as they fall between a grid's times


FITTED = Prior()


class Limit(NamedTuple):
    value: float
    sampling: float  # the two parts of its bound
    time_step: float
    order: float  # the likeliest
    severity: float  # the leading term, over the typical one
    settled: bool  # false if the values move more on the finest grids than on those before
    weights: np.ndarray  # of the grids' values in it
    covariance: np.ndarray  # of what is unknown: the limit, the true value on a finer grid, and that on each grid

    @property
    def bound(self) -> float:
        return self.sampling + self.time_step

    def fall(self, grid: int, noise: float) -> float:
        """Of the bound, to be expected from a further estimate with this standard error. Grid −1 is the finer one."""
        known, other = self.covariance, grid + 2
        explained = known[0, other] ** 2 / (known[other, other] + (SAMPLING_95 / NORMAL_95 * noise) ** 2 + 1e-300)
        return self.bound * (1 - np.sqrt(max(1 - explained / (known[0, 0] + 1e-300), 0)))


class Posterior(NamedTuple):
    """With an entry for each hypothesis."""

    orders: np.ndarray
    leading: np.ndarray
    chances: np.ndarray
    weights: np.ndarray  # [hypotheses, unknowns, grids]: of the values, in the mean of each unknown
    covariances: np.ndarray


@cache
def _hypotheses(highest: float, prior: Prior) -> np.ndarray:
    """Rows of the order, the leading term, r and the prior's logarithm."""
    orders = [highest, *(order for order in ORDERS if order < highest)]
    return np.array(
        [
            (
                order,
                prior.error * np.exp(prior.error_spread * first),
                prior.next_term * np.exp(prior.next_term_spread * second),
                (order < math.floor(highest)) * np.log(prior.lower_order) - (first**2 + second**2) / 2,
            )
            for order, first, second in product(orders, np.linspace(-3, 3, 11), (-1.7, 0, 1.7))
        ]
    )


def posterior(
    steps: np.ndarray, values: np.ndarray, noise: np.ndarray, doubt: np.ndarray, order: float, prior: Prior
) -> Posterior:
    """In units of the quantity's size. `noise` and `doubt` are standard deviations."""
    orders, leading, next_term, logarithm = _hypotheses(order, prior).T
    count, h = len(steps), np.concatenate([[0, steps[0] / 2], steps]) / USUAL_STEP
    first = leading[:, None] * h ** orders[:, None]
    r = next_term[:, None] * h ** np.minimum(orders, 1)[:, None]
    pairs, identity = r[:, :, None] * r[:, None], np.eye(len(h))
    errors = first[:, :, None] * first[:, None] * (1 + pairs + pairs**2) * (1 + prior.irregular**2 * identity)
    errors += np.diag(np.concatenate([[0, doubt[0]], doubt]) ** 2)
    # Nothing is assumed of the limit itself, so all is taken relative to the finest grid's value.
    relative, shared = identity - identity[2], noise[0] ** 2
    unknown = relative @ errors @ relative.T + shared
    seen, across = unknown[:, 3:, 3:] + np.diag(noise[1:] ** 2), unknown[:, :, 3:]
    inverse, differences = np.linalg.inv(seen), values[1:] - values[0]
    logarithm = logarithm - (inverse @ differences @ differences + np.linalg.slogdet(seen)[1]) / 2
    chances, gains = np.exp(logarithm - logarithm.max()), across @ inverse
    weights = np.eye(count)[0] + gains @ (np.eye(count)[1:] - np.eye(count)[0])
    return Posterior(orders, leading, chances / chances.sum(), weights, unknown - gains @ across.transpose(0, 2, 1))


def _half_width(chances: np.ndarray, means: np.ndarray, variances: np.ndarray) -> float:
    """Of the interval about zero that holds the COVERAGE of a mixture of normal laws."""
    nodes, likely = np.linspace(-4, 4, 100), chances > 1e-4
    distances = np.abs(means[likely, None] + np.sqrt(variances[likely, None].clip(0)) * nodes).ravel()
    masses, order = (chances[likely, None] * np.exp(-(nodes**2) / 2)).ravel(), np.argsort(distances)
    return float(np.interp(COVERAGE, np.cumsum(masses[order]) / masses.sum(), distances[order]))


def _is_settled(values: np.ndarray, deviations: np.ndarray) -> bool:
    first, second = np.diff(values[:3])
    return bool(abs(first) - NORMAL_95 * np.hypot(*deviations[:2]) <= abs(second) + NORMAL_95 * deviations[2])


def limit_of(
    steps: Sequence[float],
    values: Sequence[float],
    noise: Sequence[float],
    doubt: Sequence[float],
    order: float,
    size: float,
    prior: Prior = FITTED,
) -> Limit:
    """The finest grid comes first, and `steps` are shares of the horizon. A single grid counts as exact.

    `noise` holds the values' standard errors. `doubt` bounds their other errors, which the limit's bound leaves out.
    `order` is the highest that the scheme can have, and the errors are expected to be in proportion to `size`.
    """
    if len(values) == 1:
        bound = SAMPLING_95 * noise[0]
        return Limit(values[0], bound, 0.0, order, 1.0, True, np.ones(1), np.full((3, 3), (bound / NORMAL_95) ** 2))
    size = size or 1.0
    changes = (np.array(values) - values[0]) / size
    errors, doubts = SAMPLING_95 / NORMAL_95 * np.array(noise) / size, np.array(doubt) / NORMAL_95 / size
    orders, leading, chances, weights, covariances = posterior(np.array(steps), changes, errors, doubts, order, prior)
    means, mixed = weights @ changes, chances @ weights[:, 0]
    apart, deviations = means - chances @ means, np.hypot(errors, doubts)
    covariance = np.tensordot(chances, covariances + apart[:, :, None] * apart[:, None], 1)
    bound = _half_width(chances, apart[:, 0], covariances[:, 0, 0])
    if not (settled := _is_settled(changes, deviations)):
        bound = max(bound, UNSETTLED_REACH * np.abs(np.diff(changes[:3])).sum())
    return Limit(
        float(values[0] + size * mixed @ changes),
        float(size * NORMAL_95 * np.linalg.norm(mixed * errors)),
        float(size * max(bound - NORMAL_95 * np.linalg.norm(mixed * deviations), 0)),
        max(dict.fromkeys(orders.tolist()), key=lambda each: chances[orders == each].sum()),
        float(np.exp(chances @ np.log(leading / prior.error))),
        settled,
        mixed,
        size**2 * covariance,
    )
