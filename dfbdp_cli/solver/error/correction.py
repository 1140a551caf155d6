"""How far the trained networks are from solving their own discrete scheme, measured on fresh paths.

To first order, the scheme's exact y0 is U_0(x0) + E Σ Λ_i r_i, where r_i is the conditional mean of step i's residual
and Λ follows the linearised driver. The variance of that sum is the mean square error of the martingale part (Z and
the jumps), which the driver's curvature turns into the second-order term.
"""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

from ...equation.errors import SolveError
from ..approximation.model import Layer
from ..backward import CHECK, Level
from ..forward.noise import key_for
from ..grid import Grid
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..step.one_step import pivot, residual

LOCAL, EXPECTATION, ADVANCE = range(3)  # labels of a step's random streams
LEAST_WAVES = 8  # of a full check, so that it can stop early
# Past a quarter of its paths the check costs about as much as the training, so only a rough result goes on.
CHEAP_SHARE, ROUGH = 0.25, 6


class Moments(NamedTuple):
    """Of Σ Λ r, over some paths."""

    mean: float = 0
    variance: float = 0
    from_networks: float = 0  # the share of the variance that is not the expectation's sampling noise
    second_order: float = 0
    start: float = 0


def _pooled(parts: list[Moments]) -> Moments:
    return Moments(*np.mean(parts, axis=0))


class Defect(NamedTuple):
    start: float  # the networks' continuation value at (0, x0)
    shift: float  # the first-order correction to it
    standard_error: float
    second_order: float  # the size of what the correction cannot see
    paths: int


@np.errstate(all="ignore")
def _one_lane(scheme: Scheme, grid: Grid, layers: list[Layer], labels: tuple[int, ...], error: float) -> Moments:
    one_step, rule, paths = scheme.one_step, scheme.one_step.values.rule, scheme.batch.width
    x = scheme.batch.rows(np.tile(scheme.model.equation.x0, (paths, 1)))
    sums, carried, second_order = np.zeros((paths, 2)), np.ones(paths), 0.0
    owed = np.zeros(paths)  # the weight of this step's driver in the previous step's residual
    for i in range(grid.steps):
        t, h = grid.span(i)
        implicit, explicit = scheme.shares(h, i == grid.steps - 1)
        here = one_step.local(key_for(*labels, i, LOCAL), layers[i], t, error, x)
        expected = one_step.expect(key_for(*labels, i, EXPECTATION), layers[i + 1].u, t, h, explicit, x)
        x, jump_weight, _ = one_step.advance_adjoint(key_for(*labels, i, ADVANCE), layers[i], t, h, x, here)
        here = jax.tree.map(lambda part: np.asarray(part, float), here._replace(features=None, f_z=None))
        sums += (owed * (here.driver - here.fitted_driver))[:, None]
        residuals = residual(np.asarray(expected, float).T, implicit, here).T
        weight = (carried + owed * here.f_y) / pivot(implicit, here.f_y)
        if i == 0:
            start = here.continuation[0]
        elif rule.acts:
            second_order += np.mean(np.abs(weight) * rule.regret(here.continuation, here.floor, residuals.mean(axis=1)))
            weight = np.where(here.value > here.continuation, 0, weight)
        sums += weight[:, None] * residuals
        second_order += h * np.mean(np.abs(weight) * here.bend)
        carried = weight * np.asarray(jump_weight, float)
        owed = carried * explicit
    totals = sums.mean(axis=1)
    # The two halves' sampling noise is independent, so their covariance is the networks' share of the variance.
    return Moments(totals.mean(), totals.var(ddof=1), np.cov(sums.T)[0, 1], second_order, start)


def measure_defect(
    scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal, share: float, finest: bool
) -> Defect:
    """Add waves of paths until the plan's precision is reached or its paths are spent. `share` scales both down."""
    batch, plan, steps = scheme.batch, scheme.plan, level.grid.steps
    budget = share * plan.check_paths
    lanes = max(2, round(min(batch.lanes * CHEAP_SHARE, budget / batch.width / LEAST_WAVES)))
    # Λ holds for Z = σᵀ∇U. With a scheme's own Z network, that network's error would go unseen.
    paths, layers = lanes * batch.width, batch.everywhere([Layer(layer.u) for layer in level.layers])

    def wave(own: tuple[int, ...], error: float) -> Moments:
        parts = batch.each(lambda _, lane: _one_lane(scheme, level.grid, layers, (*own, lane), error), range(lanes))
        return _pooled(parts)

    # A first wave has to size the errors before a second can measure the driver's response to them.
    least = 2 if finest else 1
    most, waves, error = max(least, round(budget / paths)), [], 0.0
    for index in range(most):
        own = (*labels, CHECK, index)
        waves.append(journal.once(own, partial(wave, own, error), like=Moments()))
        if not np.isfinite(waves[-1]).all():
            raise SolveError(
                f"The residuals are not finite on fresh paths of {steps} time steps. Likely cause: "
                "problem.driver explodes where the networks were not trained. Raise grid.steps or train.effort."
            )
        found, spent = _pooled(waves), paths * len(waves)
        # The mean error fades linearly to the horizon, which leaves a third of its square.
        error = float(np.sqrt(max(found.from_networks, 0) + found.mean**2 / 3))
        standard_error = float(np.sqrt(found.variance / spent))
        wanted = (1 if spent < CHEAP_SHARE * budget else ROUGH) * plan.precision * abs(found.start + found.mean)
        finished = len(waves) >= least and standard_error * share <= wanted
        journal.progress(f"checking, {steps} steps", most if finished else index + 1, most)
        if finished:
            break
    second_order = _pooled(waves[least - 1 :]).second_order
    return Defect(float(found.start), float(found.mean), standard_error, float(second_order), spent)
