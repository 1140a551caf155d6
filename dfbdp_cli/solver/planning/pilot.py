"""A first look at an equation along trial paths: its scales, its stiffness, and whether it is defined there."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...equation.coefficients import CONDITIONS
from ...equation.problem import Equation
from ...equation.shapes import HostPoint
from ..approximation.candidates import FEW_COORDINATES, along_ridge, candidate_views, carried_views, sources_of
from ..approximation.directions import active_directions
from ..approximation.features import Features
from ..approximation.nonlinear_axes import with_profiles, with_wall_profiles
from ..approximation.selection import LEAST_SCALE, ROUNDING, select_features, standardisation, typical
from ..approximation.structure import SUM_ROUNDING, examine, product_bands
from ..approximation.views import Frame
from ..forward.dates import event_anchors
from ..forward.motion import STABLE_REACH
from ..forward.simulation import Scatter, Simulation
from ..forward.stepper import Stepper
from ..grid import Anchor, Anchors, Grid
from ..step.constraint import Constraint
from .equilibria import enclosure
from .opening import opening_knots
from .order import Wishes, design
from .pace import Pace, drift_rates, edge_rate, is_short_lived, lifetime, rushing_knots, turning_rate
from .probe import Probe
from .readings import Readings, Scales
from .soundness import fault, require_defined, require_integrable, require_start_within_walls, sound_trial, tried
from .time_scan import scan_in_time
from .trial import Trial

LEAST_ROUGHNESS = 0.03  # of u's scale; a smooth obstacle's curvature gives less, and a cap several times more
STILL_SCALE = 0.1  # of its own size: the width given to a coordinate that never moves
FLAT_SLOPE = 1e-4  # over the horizon; a drift's slope below this is rounding
STEEPEST_GROWTH = 3  # over the horizon; a line fitted to a faster drift would look far past the paths
MOST_SOURCE = 100  # times the payoff's deviation, so that a large constant source does not flatten its shape
USUAL_GROWTH = 1.5  # of the paths' deviation over what their first noise would give; more comes from the dynamics
LEAST_Y_SCALE = 1e-3  # of u's mean, which float32 could not resolve a fit far below
TYPICAL_TILT, TYPICAL_RATE = 0.9, 0.8  # quantiles: the extremes come from the terminal's kinks and far tails
BUSIEST, BUSIER = 0.99, 2  # a quantile of the intensity, and how much more the best controls may make of it
STRONG_PULL = 0.5  # deviations of a coordinate, by which the drift that a line misses would move it
MOST_FLOW_LEGS = 8  # a longer flow costs too much, and has far sharper fronts than the noise leaves in u
MAGNIFYING_FROM = 3  # e-foldings of an error over the horizon, which cost more than a digit
FEW_CONTROLS = 4  # with more, looking ahead costs more than the shorter steps that it saves
MOST_TILT = 100  # a tilt past ten standard deviations comes from states that the tilted paths soon leave


@dataclass
class Pilot:
    stepper: Stepper  # that suits the equation, without its substeps yet
    anchors: Anchors  # the events' dates, and what the scan in time found
    unresolved: float  # the error of u from what happens in time faster than any grid of the solve sees
    frozen: bool  # the diffusion is switched off in a part of space, which a grid sees only to order √h
    rough_obstacle: bool
    times: np.ndarray  # a sample of (t, x), half of it at the horizon
    states: np.ndarray
    scatter: Scatter
    frame: Frame  # with the standardised coordinates as its directions
    y_offset: float
    y_scale: float
    exact_forward: bool  # the stepped coordinates' coefficients do not depend on x
    order: int  # of the forward step
    pace: Pace
    exact_rate: float | None  # the driver's rate of discount, if it and the forward step leave no error in time
    intensity: float  # of all the jumps, on average
    stiffness: float  # the fastest rate in the drift or the driver, times the horizon
    tilt: float  # the squared distance, in standard deviations, by which the driver moves the paths that matter
    flow_legs: int  # in which a feature follows the drift, or 0 if a line in each coordinate describes that
    is_curved: bool  # whether the drift is far from linear
    magnifies: bool  # whether a nonlinear driver makes much of small errors
    straying: float  # the deviations by which training paths must then go further than the state does
    enclosure: np.ndarray | None  # of u, if it does
    looks_ahead: bool  # whether the best control of an instant could overshoot within a step
    driver_fault: str | None
    steepest: np.ndarray  # the direction of W along which the terminal rises on average, of length 1 or 0

    @property
    def is_steady(self) -> bool:
        """Whether the paths end long before the horizon, and substeps see to all that happens until then."""
        equation = self.stepper.equation
        is_held = equation.obstacle or equation.ceiling
        return self.stepper.runs_driver and not is_held and is_short_lived(equation, self.pace.lifetime)


def _shrinkage(trial: Trial, found: Probe, ends: np.ndarray) -> float:
    """Where the dynamics magnify the noise, they would magnify a scatter as wide as the ends once more."""
    _, diffusion, jump = np.mean(found.forward_at_start**2, axis=0)
    unmagnified = np.sqrt(
        trial.times.max() * (diffusion + jump * found.intensity[trial.times == trial.times.min()].mean())
    )
    deviation = ends.std(axis=0)
    noisy = (unmagnified > 0) & (deviation > 0)
    return min(1, USUAL_GROWTH * float(np.median(unmagnified[noisy] / deviation[noisy]))) if noisy.any() else 1


def _scatter(stepper: Stepper, trial: Trial, found: Probe, scale: HostPoint) -> Scatter:
    logarithmic, visited = stepper.logarithmic, found.coordinates
    ends = stepper.host_coordinates(trial.ends)
    low, high = visited.min(axis=0), visited.max(axis=0)
    # A coordinate that never moves still needs some width, though not across zero.
    still = high - low < scale
    low = np.where(still & ((low > scale) | (low < 0) | logarithmic), low - scale, low)
    shrinkage = _shrinkage(trial, found, ends)
    deviations = shrinkage * (ends - ends.mean(axis=0))
    if discrete := stepper.discrete:
        for j, values in zip(np.flatnonzero(discrete.mask), discrete.values, strict=True):
            wanted = stepper.equation.x0[j] + shrinkage * (trial.ends[:, j] - stepper.equation.x0[j])
            deviations[:, j] = values[np.abs(wanted[:, None] - values[None]).argmin(axis=1)]
    return Scatter(deviations, scale, low, high + still * scale, shrinkage)


def _scales_of_u(found: Probe, equation: Equation) -> tuple[float, float]:
    payoff, (is_heavy, centre, central) = found.guess, typical(found.guess)
    if equation.stationary and is_heavy:
        return float(centre), float(central)
    changes = [
        np.sqrt(np.mean((shape - payoff) ** 2)) for name, shape in found.shapes.items() if name not in CONDITIONS
    ]
    spread = max([payoff.std(), *changes])
    source = min(equation.duration * np.median(np.abs(found.driver)), MOST_SOURCE * spread or np.inf)
    return float(payoff.mean()), float(max(spread, source, LEAST_Y_SCALE * abs(payoff.mean())) or 1)


def _step_shares(times: np.ndarray, usual: float) -> np.ndarray:
    """A rate that holds only in a short step counts for what it does in that step."""
    distinct, place = np.unique(times, return_inverse=True)
    return np.minimum(np.append(np.diff(distinct) / usual, 1), 1)[place]


def _frame(stepper: Stepper, times: np.ndarray, found: Probe) -> tuple[Frame, HostPoint]:
    coordinates, horizon = found.coordinates, stepper.equation.horizon
    centre, scale = coordinates.mean(axis=0), standardisation(stepper.equation, times, coordinates)[1]
    scale = np.where(scale > 0, scale, STILL_SCALE * np.where(stepper.logarithmic | (centre == 0), 1, np.abs(centre)))
    variance = coordinates.var(axis=0) + ROUNDING * scale**2
    slope = np.mean(found.change[:, 0] * (coordinates - centre), axis=0) / variance
    # Not zero, since the features divide by it.
    slope = np.where(np.abs(slope) * horizon < FLAT_SLOPE, 1e-9, slope).clip(max=STEEPEST_GROWTH / horizon)
    deviation, intercept = coordinates[times == times.max()].std(axis=0), found.forward[:, 0].mean(axis=0)
    return Frame(centre, deviation, intercept, slope, np.diag(1 / scale), bands=0), scale


def _flow_legs(stepper: Stepper, found: Probe, frame: Frame, pace: Pace) -> int:
    equation = stepper.equation
    if (
        equation.d <= FEW_COORDINATES
        or equation.has_walls
        or equation.has_feedback
        or equation.stationary
        or not found.varying[0]
    ):
        return 0
    beside_line = found.change[:, 0] - frame.drift_slope * (found.coordinates - frame.centre)
    missed = equation.horizon * beside_line.std(axis=0) > STRONG_PULL * found.coordinates.std(axis=0)
    legs = int(np.ceil(pace.drift_rate * equation.horizon / STABLE_REACH))
    return max(legs, 1) if missed.any() and legs <= MOST_FLOW_LEGS else 0


def _is_curved(found: Probe, horizon: float) -> bool:
    if not found.varying[0]:
        return False
    drifts, centred = found.change[:, 0], found.coordinates - found.coordinates.mean(axis=0)
    beside_plane = drifts - centred @ np.linalg.lstsq(centred, drifts)[0]
    return bool((horizon * beside_plane.std(axis=0) > STRONG_PULL * centred.std(axis=0)).any())


def _may_overshoot(equation: Equation) -> bool:
    """Whether a control moves the drift, and may move it far: it has no bounds, they move, or steps are long."""
    if not ((controls := equation.controls) and equation.drift.fed_back):
        return False
    is_long = equation.stationary and len(controls.low) <= FEW_CONTROLS
    return is_long or equation.has_limits or not np.isfinite(controls.high - controls.low).all()


def _straying(growth: float, terminal: np.ndarray) -> float:
    """Paths with a chance of e^-k count if errors grow by e^k, and the terminal is that far above its usual size."""
    departures = np.abs(terminal - np.median(terminal))
    contrast = np.log(departures.max() / np.median(departures)) if np.median(departures) else np.inf
    return float(min(growth, contrast) ** 0.5)


def _timeless(equation: Equation, constraint: Constraint) -> bool:
    """Whether the driver is a constant discount and source, and nothing else happens between dates."""
    varying = any(function.reads[0] for function in equation.forward_functions.values())
    return equation.plain and not (
        equation.stationary or constraint.watches or varying or any(equation.driver.reads[:2])
    )


def _pace(stepper: Stepper, trial: Trial, found: Probe, usual_step: float, life: float) -> Pace:
    rate = starting_rate = 0.0
    if found.varying[0]:
        starting_rate, rates, rows = drift_rates(stepper, trial.times, trial.states)
        rate = float(np.quantile(rates * _step_shares(trial.times, usual_step)[rows], TYPICAL_RATE))
    equation, edges = stepper.equation, stepper.edges
    trips = edge_rate(edges, trial.states, found.forward[:, 1], equation.horizon) if edges else 0.0
    jump_rate = float(np.mean(found.intensity)) if equation.has_walls else 0.0
    return Pace(rate, starting_rate, life, jump_rate, trips, turning_rate(equation, trial.times, trial.states))


def look(simulation: Simulation, constraint: Constraint, stated_steps: int | None, wishes: Wishes) -> Pilot:
    """The pilot ignores the seed, so that repeats and reruns share their compiled code."""
    horizon, anchors = simulation.stepper.equation.horizon, event_anchors(simulation.stepper.equation)
    require_integrable(constraint)
    require_start_within_walls(constraint.equation)
    whole = simulation.stepper.equation
    if whole.sources.are_heavy:
        simulation = Simulation(
            simulation.stepper.but(equation=whole.but(sources=whole.sources.tamed())), simulation.batch
        )
    simulation, steps, trial, found, frozen, closing = sound_trial(
        simulation, constraint, anchors, stated_steps, wishes.order != 1
    )
    life = lifetime(simulation, Grid.spanning(horizon, anchors, steps))
    if is_short_lived(whole, life):
        stepper = simulation.stepper
        if not wishes.derivable:  # the equations of other params keep the horizon's cut
            whole, own = (each.but(sources=each.sources.resolved(life, True)) for each in (whole, stepper.equation))
            stepper = stepper.but(equation=own, busiest=0.0)
        simulation = Simulation(stepper, simulation.batch, life)
    if whole.stationary:
        simulation = simulation.lasting(whole.duration)
    if simulation.lifetime:
        trial, found = tried(simulation, constraint, anchors, steps)
    stepper, finite = simulation.stepper, found.finite()
    scales = Scales(_frame(stepper, trial.times, finite)[1], *_scales_of_u(finite, whole))
    ranked = trial.states[np.argsort(finite.payoffs["terminal"], kind="stable")]
    scan = scan_in_time(Readings(stepper, constraint, ranked, scales), horizon, anchors)
    pace = _pace(stepper, trial, finite, horizon / steps, life)
    splitting, order = design(stepper, finite, pace, scales.x, wishes, frozen)
    knots: list[float] = []
    if not whole.stationary:
        knots += opening_knots(simulation, constraint, None if splitting and splitting.runs_driver else life)
        knots += rushing_knots(pace, horizon, whole.instant) + closing
    if added := scan.anchors + [(time, Anchor.KNOT) for time in knots]:
        anchors = anchors + added
        trial, found = tried(simulation, constraint, anchors, steps)
    require_defined(whole, trial, found)
    driver_fault, found = fault("driver", found.driver, trial, found.inside), found.finite()
    frame, scale = _frame(stepper, trial.times, found)
    shares = _step_shares(trial.times, horizon / steps)
    # The terminal's slope tells of z only where the paths are at the horizon.
    tilt = found.tilt[trial.times == trial.times.max()]
    tilt = np.minimum(tilt, np.quantile(tilt, TYPICAL_TILT)).mean()
    rate = np.quantile(np.abs(found.rate) * shares, TYPICAL_RATE) + min(tilt, MOST_TILT / horizon) / 2
    exposure = found.exposure[trial.times == trial.times.max()].mean(axis=0)
    equation, intensity = stepper.equation, float(np.mean(found.intensity))
    stiffness = max(rate + abs(np.mean(found.jump_rate * shares)), found.drift_stiffness)
    growth = float(horizon * np.quantile(-found.rate * shares, TYPICAL_RATE))
    magnifies = not equation.linear and growth > MAGNIFYING_FROM
    if splitting and splitting.runs_driver:
        stiffness = 0.0
    if equation.sources.vary:
        stepper = stepper.but(busiest=np.quantile(found.intensity, BUSIEST) * (BUSIER if equation.controls else 1))
    if equation.sources.are_heavy:
        stepper = stepper.but(equation=equation.but(sources=whole.sources.given(equation.nominal)))
    return Pilot(
        stepper.but(splitting=splitting),
        anchors,
        scan.unresolved * scales.y,
        frozen,
        bool(found.roughness.max() > LEAST_ROUGHNESS * scales.y),
        trial.times,
        trial.states,
        _scatter(stepper, trial, found, scale),
        frame,
        *_scales_of_u(found, whole),
        exact_forward=found.exact_forward and not equation.has_feedback,
        intensity=intensity,
        order=order,
        pace=pace,
        exact_rate=float(np.median(found.rate))
        if order == 2 and not splitting and _timeless(equation, constraint)
        else None,
        stiffness=float(horizon * stiffness),
        tilt=float(horizon * tilt),
        flow_legs=_flow_legs(stepper, found, frame, pace),
        is_curved=_is_curved(found, horizon),
        magnifies=magnifies,
        straying=_straying(growth, found.payoffs["terminal"]) if magnifies else 0.0,
        enclosure=enclosure(constraint, trial.times, trial.states, found.payoffs["terminal"], scales.y)
        if magnifies
        else None,
        looks_ahead=bool(closing) or _may_overshoot(equation),
        driver_fault=driver_fault,
        steepest=exposure / (np.linalg.norm(exposure) or 1),
    )


def _spread_out(stepper: Stepper, pilot: Pilot) -> np.ndarray:
    """Trial states. A controlled coordinate without noise is shuffled: other controls would part it from the rest."""
    is_tied = pilot.frame.deviation <= SUM_ROUNDING * pilot.scatter.scale / LEAST_SCALE
    shuffled = np.random.default_rng(0).permuted(pilot.states, axis=0)
    return np.where(is_tied & bool(stepper.equation.drift.fed_back), shuffled, pilot.states)


def choose_features(stepper: Stepper, constraint: Constraint, pilot: Pilot, summarise: bool) -> Features:
    sources = sources_of(stepper.equation, constraint.payoffs, constraint.shapes)
    sample, scale = (pilot.times, _spread_out(stepper, pilot)), pilot.scatter.scale
    d, frame, alike, tuned, is_ridge = stepper.equation.d, pilot.frame, False, False, False
    is_profiled = 1 < d <= FEW_COORDINATES  # on a line the network is a profile
    if summarise and d > FEW_COORDINATES:
        directions, rank = active_directions(stepper, sources, *sample, scale, pilot.y_scale)
        is_ridge = rank <= FEW_COORDINATES  # the network then sees all that matters
        if not is_ridge:
            structure = examine(stepper, sources, *sample)
            alike, tuned = structure.symmetric, not structure.symmetric
            frame = frame._replace(bands=product_bands(d, structure, len(directions) == rank, bool(pilot.flow_legs)))
            is_profiled = True
        # Sums tell all of like coordinates, but in an extremum among a few it matters which are near the lead.
        if alike and not (len(directions) == d and any(each.insides.anatomy.extrema for each in sources.values())):
            directions, scale = np.full((1, d), d**-0.5), np.full(d, scale.mean())
        frame = frame._replace(directions=directions / scale)
    if summarise and is_profiled and pilot.is_curved:
        frame = with_profiles(frame, stepper, pilot.states, pilot.scatter.scale, alike)
    if summarise and is_profiled and not frame.profiles.size:
        frame = with_wall_profiles(frame, stepper, pilot.states, alike)
    if alike:  # the sample's noise would tell the coordinates apart
        even: dict[str, Any] = {name: np.full(d, np.mean(getattr(frame, name))) for name in Frame._fields[:4]}
        frame = frame._replace(**even)
    views = candidate_views(stepper, sources, frame, *sample, alike, tuned) if summarise else []
    if is_ridge:
        views = along_ridge(views, frame, stepper.host_coordinates(pilot.states[pilot.times == pilot.times.max()]))
    views += carried_views(sources, views, pilot.flow_legs) if pilot.flow_legs else []
    return select_features(stepper, sources, frame, views, *sample)
