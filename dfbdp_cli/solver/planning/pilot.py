"""A first look at an equation along trial paths: its scales, its stiffness, and whether it is defined there."""

from dataclasses import dataclass

import jax
import numpy as np

from ...equation.errors import InputError
from ...equation.shapes import HostPoint
from ..approximation.directions import active_directions
from ..approximation.features import Features, Frame
from ..approximation.selection import FEW_COORDINATES, ROUNDING, select_features, sources_of, trend_and_scale
from ..approximation.structure import SUM_ROUNDING, product_bands
from ..forward.simulation import Scatter, Simulation
from ..forward.stepper import Stepper
from ..step.rule import Rule
from .probe import Probe, probe
from .trial import Trial, describe, trial_paths

TRIAL_STEPS = 24  # as many as the cheapest default grid
STIFF_TRIAL_STEPS = 400  # where those are unstable, that is where the drift's rate passes half their number
STILL_SCALE = 0.1  # of its own size: the width given to a coordinate that never moves
FLAT_SLOPE = 1e-4  # over the horizon; a drift's slope below this is rounding
STEEPEST_GROWTH = 3  # over the horizon; a line fitted to a faster drift would look far past the paths
MOST_SOURCE = 100  # times the payoff's deviation, so that a large constant source does not flatten its shape
LEAST_Y_SCALE = 1e-3  # of u's mean, which float32 could not resolve a fit far below
TYPICAL_STEERING, TYPICAL_RATE = 0.9, 0.8  # quantiles: the extremes come from the terminal's kinks and far tails
MOST_STEERING = 100  # steering past ten standard deviations comes from states that the steered paths soon leave


@dataclass
class Pilot:
    times: np.ndarray  # a sample of (t, x), half of it at the horizon
    states: np.ndarray
    scatter: Scatter
    frame: Frame  # with the standardised coordinates as its directions
    y_offset: float
    y_scale: float
    exact_forward: bool  # the stepped coordinates' coefficients do not depend on x
    stiffness: float  # the fastest rate in the drift or the driver, times the horizon
    steering: float  # the squared distance, in standard deviations, by which the driver moves the paths that matter
    driver_fault: str | None


def _scatter(stepper: Stepper, visited: np.ndarray, ends: np.ndarray, scale: HostPoint) -> Scatter:
    logarithmic = stepper.logarithmic
    ends = np.where(logarithmic, np.log(np.where(logarithmic, ends, 1)), ends).astype(float)
    low, high = visited.min(axis=0), visited.max(axis=0)
    # A coordinate that never moves still needs some width, though not across zero.
    still = high - low < scale
    low = np.where(still & ((low > scale) | (low < 0) | logarithmic), low - scale, low)
    return Scatter(ends - ends.mean(axis=0), scale, low, high + still * scale)


def _drift_change(found: Probe) -> np.ndarray:
    return np.nan_to_num(found.forward[:, 0]) - np.nan_to_num(found.forward_at_start[:, 0])


def _drift_stiffness(found: Probe) -> float:
    spread = found.coordinates.std(axis=0)
    moving = spread > ROUNDING * np.abs(found.coordinates).mean(axis=0)
    return float(np.max(_drift_change(found).std(axis=0)[moving] / spread[moving], initial=0))


def _stable_trial(simulation: Simulation, rule: Rule, stated_steps: int | None) -> tuple[Trial, Probe]:
    def attempt(steps: int) -> tuple[Trial, Probe]:
        trial = trial_paths(simulation, steps)
        return trial, probe(simulation.stepper, rule.payoffs, trial.times, trial.states)

    try:
        trial, found = attempt(TRIAL_STEPS)
        if _drift_stiffness(found) * simulation.stepper.equation.horizon <= TRIAL_STEPS / 2:
            return trial, found
    except InputError:
        pass
    return attempt(max(stated_steps or 0, STIFF_TRIAL_STEPS))


def _fault(name: str, values: np.ndarray, trial: Trial) -> str | None:
    broken = ~np.isfinite(values) & ((trial.times > 0) if name == "terminal" else (trial.times < trial.times.max()))
    if not broken.any():
        return None
    where = describe(trial.times[broken][-1], trial.states[broken][-1])
    return f"problem.{name}: not finite at {where}, which the paths reach."


def _frame(stepper: Stepper, times: np.ndarray, found: Probe) -> tuple[Frame, HostPoint]:
    coordinates, horizon = found.coordinates, stepper.equation.horizon
    centre, scale = coordinates.mean(axis=0), trend_and_scale(times, coordinates)[1]
    scale = np.where(scale > 0, scale, STILL_SCALE * np.where(stepper.logarithmic | (centre == 0), 1, np.abs(centre)))
    variance = coordinates.var(axis=0) + ROUNDING * scale**2
    slope = np.mean(_drift_change(found) * (coordinates - centre), axis=0) / variance
    # Not zero, since the features divide by it.
    slope = np.where(np.abs(slope) * horizon < FLAT_SLOPE, 1e-9, slope).clip(max=STEEPEST_GROWTH / horizon)
    deviation, intercept = coordinates[times == times.max()].std(axis=0), found.forward[:, 0].mean(axis=0)
    return Frame(centre, deviation, intercept, slope, np.diag(1 / scale), bands=0), scale


def look(simulation: Simulation, rule: Rule, stated_steps: int | None) -> Pilot:
    """The pilot ignores the seed, so that repeats and reruns share their compiled code."""
    stepper, horizon = simulation.stepper, simulation.stepper.equation.horizon
    trial, found = _stable_trial(simulation, rule, stated_steps)
    for name in rule.payoffs:
        if fault := _fault(name, found.payoffs[name], trial):
            raise InputError(fault)
    driver_fault = _fault("driver", found.driver, trial)
    found = jax.tree.map(lambda values: np.nan_to_num(values, posinf=0, neginf=0), found)
    frame, scale = _frame(stepper, trial.times, found)
    change = np.abs(found.forward - found.forward_at_start).max(axis=0)
    payoff = np.max(list(found.payoffs.values()), axis=0)
    source = min(horizon * np.median(np.abs(found.driver)), MOST_SOURCE * payoff.std() or np.inf)
    # The terminal's slope tells of z only where the paths are at the horizon.
    steering = found.steering[trial.times == trial.times.max()]
    steering = np.minimum(steering, np.quantile(steering, TYPICAL_STEERING)).mean()
    rate = np.quantile(found.rate, TYPICAL_RATE) + min(steering, MOST_STEERING / horizon) / 2
    return Pilot(
        trial.times,
        trial.states,
        _scatter(stepper, found.coordinates, trial.ends, scale),
        frame,
        y_offset=float(payoff.mean()),
        y_scale=float(max(payoff.std(), source, LEAST_Y_SCALE * abs(payoff.mean())) or 1),
        exact_forward=bool((change <= SUM_ROUNDING * (np.abs(found.forward).max(axis=0) + scale)).all()),
        stiffness=float(horizon * max(rate + abs(found.jump_rate.mean()), _drift_stiffness(found))),
        steering=float(horizon * steering),
        driver_fault=driver_fault,
    )


def choose_features(stepper: Stepper, rule: Rule, pilot: Pilot, summarise: bool) -> Features:
    sources, sample, scale = (
        sources_of(stepper.equation, rule.payoffs),
        (pilot.times, pilot.states),
        pilot.scatter.scale,
    )
    frame, rank = pilot.frame, 0
    if summarise and stepper.equation.d > FEW_COORDINATES:
        directions, rank = active_directions(stepper, sources, *sample, scale, pilot.y_scale)
        frame = frame._replace(directions=directions / scale)
    if rank > FEW_COORDINATES:
        frame = frame._replace(bands=product_bands(stepper, rule.payoffs, *sample, len(frame.directions) == rank))
    else:  # the network sees all that matters, and needs no look ahead
        frame = frame._replace(deviation=0 * frame.deviation)
    return select_features(stepper, sources, frame, *sample, summarise)
