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
from .noise import key_for
from .schemes.base import Scheme


class Defect(NamedTuple):
    start: float  # the networks' continuation value at (0, x0)
    shift: float  # the first-order correction to it
    standard_error: float
    second_order: float  # the size of what the correction cannot see
    paths: int


def _one_batch(scheme: Scheme, level: Level, labels: tuple[int, ...], error: float) -> dict[str, np.ndarray]:
    kernels, steps = scheme.kernels, len(level.times) - 1
    x, paths = kernels.simulation.at_x0(), kernels.batch.paths
    layers = kernels.batch.everywhere(level.layers)
    sums, carried, second_order = np.zeros((paths, 2)), np.ones(paths), 0.0
    owed = np.zeros(paths)  # the weight of this step's driver in the previous step's residual
    for i in range(steps):
        t, h = float(level.times[i]), float(level.times[i + 1] - level.times[i])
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
    moments = [totals.mean(), totals.var(), np.cov(sums.T)[0, 1], second_order, start]
    return {"moments": np.array(moments)}


def measure_defect(
    scheme: Scheme, level: Level, labels: tuple[int, ...], journal: Journal, most_paths: int, enough: float
) -> Defect:
    """Add batches of paths until the standard error is below `enough` relative to y0, or the paths are spent."""
    paths, equation = scheme.kernels.batch.paths, scheme.model.equation
    # A first batch has to size the errors before a second can measure the driver's response to them.
    least = 2 if labels[-1] == 0 and (equation.reads_y or equation.reads_z or equation.reads_b) else 1
    batches, rows, error = max(least, -(-most_paths // paths)), [], 0.0
    for batch in range(batches):
        own = (*labels, CHECK, batch)
        with np.errstate(all="ignore"):
            rows.append(journal.once(own, partial(_one_batch, scheme, level, own, error))["moments"])
        shift, variance, shared, _, start = np.mean(rows, axis=0)
        if not np.isfinite(rows[-1]).all():
            raise SolveError(
                f"The residuals are not finite on fresh paths of {len(level.times) - 1} time steps. Likely cause: "
                "problem.driver explodes where the networks were not trained. Raise grid.steps or train.effort."
            )
        error = float(np.sqrt(max(shared, 0) + shift**2 / 3))
        standard_error = float(np.sqrt(variance / (paths * len(rows))))
        finished = len(rows) >= least and standard_error <= enough * abs(start + shift)
        journal.progress(f"checking, {len(level.times) - 1} steps", batches if finished else batch + 1, batches)
        if finished:
            break
    second_order = float(np.mean([row[3] for row in rows[least - 1 :]]))
    return Defect(float(start), float(shift), standard_error, second_order, paths * len(rows))
