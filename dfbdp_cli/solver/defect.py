"""How far the trained networks are from solving their own discrete scheme, measured on fresh paths.

To first order, the scheme's exact y0 is U_0(x0) + E Σ Λ_i r_i, where r_i is the conditional mean of step i's residual
and Λ follows the linearised driver. The variance of that sum is the mean square error of the martingale part (Z and
the jumps), which the driver's curvature turns into the second-order term.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..equation.errors import SolveError
from .backward import CHECK, Level
from .journal import Journal
from .model import Layer
from .noise import key_for
from .schemes.base import Scheme


class Defect(NamedTuple):
    start: float  # the networks' continuation value at (0, x0)
    shift: float  # the first-order correction to it
    standard_error: float
    second_order: float  # the size of what the correction cannot see
    paths: int


@np.errstate(all="ignore")
def _one_lane(
    scheme: Scheme, times: np.ndarray, layers: list[Layer], labels: tuple[int, ...], error: float
) -> np.ndarray:
    kernels, steps, paths = scheme.kernels, len(times) - 1, scheme.batch.width
    x = scheme.batch.rows(np.tile(scheme.model.equation.x0, (paths, 1)))
    sums, carried, second_order = np.zeros((paths, 2)), np.ones(paths), 0.0
    owed = np.zeros(paths)  # the weight of this step's driver in the previous step's residual
    for i in range(steps):
        t, h = float(times[i]), float(times[i + 1] - times[i])
        implicit, explicit = scheme.shares(h, i == steps - 1)
        here = kernels.local(key_for(*labels, i, 0), layers[i], t, error, x)
        expected = kernels.expect(key_for(*labels, i, 1), layers[i + 1]["u"], t, h, explicit, x)
        x, jump_weight = kernels.advance_adjoint(key_for(*labels, i, 2), layers[i], t, h, x, here)
        continuation, value, driver, fitted, f_y, bend = (
            np.asarray(part, float)
            for part in (here.continuation, here.value, here.driver, here.fitted_driver, here.f_y, here.bend)
        )
        sums += (owed * (driver - fitted))[:, None]
        residuals = np.asarray(expected, float) + (implicit * driver - continuation)[:, None]
        weight = (carried + owed * f_y) / np.maximum(1 - implicit * f_y, 0.5)
        if i == 0:
            start = continuation[0]
        elif kernels.model.equation.obstacle:
            # Exercise ends a path. Where the fresh estimate would decide otherwise, the rule loses about the gap.
            exercised = value > continuation
            margin = continuation - np.asarray(here.obstacle, float) + residuals.mean(axis=1)
            second_order += np.mean(np.abs(weight) * np.maximum(np.where(exercised, margin, -margin), 0))
            weight = np.where(exercised, 0, weight)
        sums += weight[:, None] * residuals
        second_order += h * np.mean(np.abs(weight) * bend)
        carried = weight * np.asarray(jump_weight, float)
        owed = carried * explicit
    totals = sums.mean(axis=1)
    # The two halves' sampling noise is independent, so their covariance is the networks' share of the variance.
    return np.array([totals.mean(), totals.var(ddof=1), np.cov(sums.T)[0, 1], second_order, start])


def measure_defect(
    scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal, share: float, finest: bool
) -> Defect:
    """Add waves of paths until the plan's precision is reached or its paths are spent. `share` scales both down."""
    batch, plan = scheme.batch, scheme.kernels.plan
    lanes = max(2, round(min(batch.lanes / 4, share * plan.check_paths / batch.width / 8)))
    # Λ holds for Z = σᵀ∇U. With a scheme's own Z network, that network's error would go unseen.
    paths, layers = lanes * batch.width, batch.everywhere([{"u": layer["u"]} for layer in level.layers])

    def wave(own: tuple[int, ...], error: float) -> dict[str, np.ndarray]:
        moments = batch.each(lambda _, lane: _one_lane(scheme, level.times, layers, (*own, lane), error), range(lanes))
        return {"moments": np.mean(moments, axis=0)}

    # A first wave has to size the errors before a second can measure the driver's response to them.
    least = 2 if finest else 1
    waves, rows, error = max(least, round(share * plan.check_paths / paths)), [], 0.0
    for index in range(waves):
        own = (*labels, CHECK, index)
        rows.append(journal.once(own, partial(wave, own, error))["moments"])
        if not np.isfinite(rows[-1]).all():
            raise SolveError(
                f"The residuals are not finite on fresh paths of {len(level.times) - 1} time steps. Likely cause: "
                "problem.driver explodes where the networks were not trained. Raise grid.steps or train.effort."
            )
        shift, variance, shared, _, start = np.mean(rows, axis=0)
        error = float(np.sqrt(max(shared, 0) + shift**2 / 3))
        standard_error = float(np.sqrt(variance / (paths * len(rows))))
        # Past a quarter of its paths the check costs about as much as the training, so only a rough result goes on.
        patience = 1 if paths * len(rows) < share * plan.check_paths / 4 else 6
        finished = len(rows) >= least and standard_error * share <= patience * plan.precision * abs(start + shift)
        journal.progress(f"checking, {len(level.times) - 1} steps", waves if finished else index + 1, waves)
        if finished:
            break
    second_order = float(np.mean([row[3] for row in rows[least - 1 :]]))
    return Defect(float(start), float(shift), standard_error, second_order, paths * len(rows))
