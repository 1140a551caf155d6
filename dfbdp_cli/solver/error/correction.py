"""How far the trained networks are from solving their own discrete scheme, along one lane of fresh paths.

To first order, the scheme's exact y0 is U_0(x0) + E Σ Λ_i r_i, where r_i is the conditional mean of step i's residual
and Λ follows the linearised driver and rule. The variance of that sum is the mean square error of the martingale part
(Z and the jumps), which the driver's curvature turns into the second-order term.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from ..approximation.model import Layer
from ..forward.dates import each_moment
from ..forward.noise import key_for
from ..schemes.base import Scheme
from ..step.expectation import Expected, Interval
from ..step.local import Local
from ..step.one_step import OneStep, pivot, residuals

LOCAL, EXPECTATION, ADVANCE = range(3)  # labels of a step's random streams
WITHOUT_NOISE = np.array([2, -0.5, -0.5])  # a half has twice the mean's noise, and the regret is about linear in that
BEND_MARGIN = 1.5  # the bend is an estimate of an error that is really there, and a bound has to lie above it


class Moments(NamedTuple):
    """Of Σ Λ r, over some paths."""

    mean: float = 0
    variance: float = 0
    from_networks: float = 0  # the share of the variance that is not the expectation's sampling noise
    roughness: float = 0
    second_order: float = 0
    start: float = 0


class Visit(NamedTuple):
    """What the paths found at one step."""

    arrived: Array | None  # the states before the events, if the rule needs them
    here: Local
    expected: Expected
    onward: np.ndarray  # the weight of going on to the next step


def _times(weights: Any, values: Any) -> np.ndarray:
    """Whatever a path meets after it has ended does not count, even if that is not finite."""
    weights = weights.reshape(-1, *[1] * (values.ndim - 1))
    return np.where(weights == 0, 0, weights * values)


def _walk(
    one_step: OneStep, intervals: list[Interval], layers: list[Layer], labels: tuple[int, ...], error: float
) -> tuple[list[Visit], float]:
    """The visits, and the roughness of Z: ∫ E|δZ|² dt for the errors that do not outlast a step.

    A kink in a network spoils Z but hardly the values, so the variance of the residuals misses it. It is measured
    while the `error` is not yet known.
    """
    equation, batch, rule = one_step.model.equation, one_step.batch, one_step.values.rule
    x, moment = batch.rows(np.tile(equation.x0, (batch.width, 1))), each_moment(equation, np.zeros(1))[0]
    visits, roughness, earlier = [], 0.0, 0.0
    for i, interval in enumerate(intervals):
        t, h, arrived, x = interval.t, interval.h, x, one_step.simulation.land(moment, x)
        here = one_step.local(key_for(*labels, i, LOCAL), layers[i], t, error, x)
        expected = one_step.expect(key_for(*labels, i, EXPECTATION), layers[i + 1].u, interval, x, not error)
        x, onward, _ = one_step.advance_adjoint(key_for(*labels, i, ADVANCE), layers[i], t, h, x, here)
        if equation.reads_z and not error:
            first, second = np.asarray(expected.z).swapaxes(0, 1) - np.asarray(here.z)
            miss = (first + second) * h**0.5 / 2
            roughness += float(h * np.vdot(first, second) - np.sum(miss * earlier)) / batch.width
            earlier = miss
        found = (here._replace(features=None, f_z=None, z=None), expected._replace(z=None), onward)  # type: ignore[arg-type]
        visits.append(Visit(arrived if rule.acts else None, *jax.device_get(found)))
        moment = interval.end
    return visits, roughness


@np.errstate(all="ignore")
def along_lane(
    scheme: Scheme, intervals: list[Interval], layers: list[Layer], labels: tuple[int, ...], error: float
) -> Moments:
    """From the horizon backwards, each path sums the error of the continuation, and the size of its second order."""
    one_step, rule, paths = scheme.one_step, scheme.one_step.values.rule, scheme.batch.width
    visits, roughness = _walk(one_step, intervals, layers, labels, error)
    sums, second_order = np.zeros((paths, 2)), np.zeros(paths)
    # What the continuation would gain if every decision up to the next date were taken with hindsight, by the mean
    # of the two halves and by each.
    gains = np.zeros((paths, 3))
    for i in reversed(range(len(intervals))):
        (_, here, expected, onward), (_, h, explicit, end) = visits[i], intervals[i]
        if i + 1 < len(intervals):
            arrived, there, *_ = visits[i + 1]
            slope, regret = np.ones(paths), np.zeros((paths, 3))
            if rule.watches or rule.decides(end):
                continuation, changes = scheme.batch.rows(np.asarray(there.continuation)), scheme.batch.rows(gains)
                response = one_step.respond(end, arrived, continuation, changes)
                slope, regret = np.array(response.slope, float), np.asarray(response.regret, float)
            slope *= 1 + explicit * np.asarray(there.f_y, float)
            # The expectation took f from the network's second output.
            misfit = explicit * np.asarray(there.driver - there.fitted_driver, float)[:, None]
            sums = _times(slope, sums) + misfit
            second_order = _times(np.abs(slope), second_order) + np.abs(regret) @ WITHOUT_NOISE
            gains = np.zeros((paths, 3)) if rule.decides(end) else _times(slope, gains) + regret + misfit
        expected, here = jax.tree.map(partial(np.asarray, dtype=float), (expected, here))
        own, newton = residuals(expected, here), 1 / pivot(expected.implicit, here.f_y)
        sums = _times(newton, own + _times(onward, sums))
        gains = _times(newton, np.column_stack([own.mean(axis=1), own]) + _times(onward, gains))
        second_order = _times(newton, BEND_MARGIN * h * here.bend + _times(np.abs(onward), second_order))
    totals, start = sums.mean(axis=1), float(visits[0].here.continuation[0])
    # The two halves' sampling noise is independent, so their covariance is the networks' share of the variance.
    return Moments(
        totals.mean(), totals.var(ddof=1), np.cov(sums.T)[0, 1], roughness, max(second_order.mean(), 0), start
    )
