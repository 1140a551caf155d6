"""Choosing the features: candidates from the problem's functions, of which the novel ones are kept."""

from functools import partial
from typing import Any

import jax
import numpy as np

from ...equation.problem import Equation
from ...equation.shapes import HostRows, HostStates
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from .candidates import within_budget
from .features import TREND_TERMS, Features, Sources, in_order, raw_features
from .views import Frame, View

MOST_INPUTS = 20  # a fit's cost grows with the square of this
MID_COURSE = 0.4  # of the horizon: novelty is judged at one time, so that a factor in t alone does not count
LEAST_NOVELTY = 1e-3  # the share of a candidate that the earlier ones must leave unexplained, well above rounding
LEAST_FURTHER_NOVELTY = 0.02  # a further view costs a further evaluation of the function, so it must add more
CENTRAL, HEAVY = (0.15, 0.5, 0.85), 1.5  # a normal law's deviation is half of that range, and a square's 0.7
ROUNDING = 1e-6  # of a value's size, in float32
LEAST_SCALE = 0.03  # of a feature's whole variation, or the misfit of its trend would swamp it
LEAST_LINEAR_SCALE = 0.3  # training starts are scattered about this far, also where the paths do not spread


def trend_and_scale(times: HostRows, table: np.ndarray, horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """For each column, a polynomial in t / T and the standard deviation about it, which is 0 if it is only rounding."""
    powers = np.vander(times / horizon, TREND_TERMS, increasing=True)
    trend = np.linalg.lstsq(powers, table, rcond=ROUNDING)[0]
    scale = np.maximum((table - powers @ trend).std(axis=0), LEAST_SCALE * table.std(axis=0))
    return trend, np.where(scale > ROUNDING * np.abs(table).mean(axis=0), scale, 0)


def typical(table: np.ndarray) -> tuple[Any, Any, Any]:
    """Whether a few far values make each column's deviation, and if so a centre and a scale that ignore them."""
    low, median, high = np.quantile(table, CENTRAL, axis=0)
    return (table.std(axis=0) > HEAVY * (high - low)) & (high > low), median, high - low


def standardisation(equation: Equation, times: HostRows, table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where u takes its shape from walls or limits that stand still, the features must not travel with the paths."""
    stands_still = equation.stationary or equation.reflection or equation.has_limits
    trend, scale = trend_and_scale(0 * times if stands_still else times, table, equation.horizon)
    if equation.stationary:  # its states are of all ages, so that any growth gives them heavy tails
        is_heavy, centre, spread = typical(table)
        trend[0], scale = np.where(is_heavy, centre, trend[0]), np.where(is_heavy, spread, scale)
    return trend, scale


def _squashed(column: np.ndarray) -> np.ndarray:
    is_heavy, centre, spread = typical(column)
    return np.where(is_heavy, np.arcsinh((column - centre) / np.where(is_heavy, spread, 1)), column)


def _novel(views: list[View], viewed: list[list[np.ndarray]], linear: np.ndarray) -> list[list[int]]:
    """For each view, the places that add something to those before. A payoff needs no room in the hidden layers."""
    span, inputs = np.linalg.qr(np.column_stack([np.ones(len(linear)), linear]))[0], linear.shape[1]
    picks: list[list[int]] = [[] for _ in views]
    for index, (view, columns) in enumerate(zip(views, viewed, strict=True)):
        is_further = not view.sites and any(view.source == earlier.source for earlier in views[:index])
        for pick, column in enumerate(columns):
            values = column.astype(float)
            novel = values - span @ (span.T @ values)
            least = (LEAST_FURTHER_NOVELTY if is_further else LEAST_NOVELTY) * values.std()
            if (pick >= view.inputs or inputs < MOST_INPUTS) and novel.std() > least + ROUNDING * np.abs(values).mean():
                span, inputs = np.column_stack([span, novel / np.linalg.norm(novel)]), inputs + (pick < view.inputs)
                picks[index].append(pick)
    return picks


def select_features(
    stepper: Stepper, sources: Sources, frame: Frame, candidates: list[View], times: HostRows, states: HostStates
) -> Features:
    """Features that are standardised over this sample of (t, x)."""
    count, untuned = len(times), [view._replace(sites={}) for view in candidates]
    both_times = np.concatenate([times, np.full(count, MID_COURSE * stepper.equation.horizon)])
    sample = compiled(each_row(partial(raw_features, stepper, sources, frame, untuned, np.zeros(0))), Use.ONCE)
    linear, viewed, coordinates = jax.device_get(sample(both_times, np.concatenate([states, states])))
    # A front may have left the states by then.
    judged = [slice(count) if sources[view.source].is_front else slice(count, None) for view in candidates]
    seen = [[column[rows] for column in own] for rows, own in zip(judged, viewed, strict=True)]
    if stepper.equation.stationary:
        seen = [
            [*map(_squashed, own[: view.inputs]), *own[view.inputs :]]
            for view, own in zip(candidates, seen, strict=True)
        ]
    picks = _novel(candidates, seen, _squashed(linear[count:]) if stepper.equation.stationary else linear[count:])
    views = [
        view._replace(places=tuple(view.places[k] for k in own), inputs=sum(k < view.inputs for k in own))
        for view, own in zip(candidates, picks, strict=True)
    ]
    columns = in_order(views, [[columns[k] for k in own] for columns, own in zip(viewed, picks, strict=True)])
    table = np.column_stack([linear, *columns, coordinates])[:count].astype(float)
    trend, scale = standardisation(stepper.equation, times, table)
    trend, scale = frame.profiles.spanning(frame.span, trend, scale)
    directions = len(frame.directions)
    scale = np.concatenate([np.maximum(scale[:directions], LEAST_LINEAR_SCALE), scale[directions:]])
    views = within_budget(sources, [view for view in views if view.places])
    used = {view.source: sources[view.source] for view in views}
    features = Features(stepper, used, frame, tuple(views), trend, np.where(scale > 0, scale, 1))
    if (
        stepper.equation.stationary
        and (is_heavy := typical(table)[0] & (np.arange(len(scale)) < features.inputs)).any()
    ):
        return features._replace(squashed=is_heavy)
    return features
