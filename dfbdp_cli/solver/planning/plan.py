"""The solver's choices for every setting that the user left open."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...equation.errors import InputError
from ...equation.problem import Equation
from ..approximation.features import Features
from ..approximation.network import Network
from ..forward.grain import grainy
from ..forward.substeps import Splitting, count_legs
from ..grid import Grid
from ..settings import Settings
from ..step.constraint import Constraint
from ..step.expectation import Sampling, hedges_substeps
from .order import order_of_limit
from .pace import with_substeps
from .pilot import Pilot
from .time_steps import default_grid, proposal_grid_for, stated_times


class Dial(NamedTuple):
    """A default that grows as a power of train.effort. The powers share the work so that the errors fall together."""

    usual: float
    power: float
    least: int = 1

    def at(self, effort: float) -> int:
        return max(self.least, round(self.usual * effort**self.power))

    def power_of_two(self, effort: float) -> int:
        return max(self.least, 2 ** round(np.log2(self.usual * effort**self.power)))


# Strata make a further sample worth more than a further state, so a fit gets only the states that its weights need.
PATHS, MOST_PATHS, PATHS_PER_WEIGHT = Dial(1024, 0.5, 1024), Dial(8192, 0.5, 2048), 4
# By the largest d. With one grid of exact steps and no dates to fit afresh, more states cost little, and sharpen ∇u.
EXACT_PATHS_PER_WEIGHT = {24: 8, np.inf: PATHS_PER_WEIGHT}
SAMPLES = {24: Dial(32, 0.25, 4), np.inf: Dial(16, 0.25, 4)}  # by the largest d: an increment costs d
# Under heavy tails, and for the hundreds of weights of tuned features, the error is mostly the expectations' noise.
NOISY_SAMPLES = Dial(32, 0.25, 4)
# Tuned features and profiles leave little for the hidden layers. The former move further from step to step.
TUNED_WIDTH, TUNING_ITERATIONS = Dial(12, 0.15), 2
# More, where bounds limit a state: no noise smooths the misfit there, and the controls feed on it.
LIMITED_ITERATIONS = 10
MARKS = Dial(32, 0.3, 8)  # for B, where it is sampled: the jackknife then leaves a bias far below the noise
# A few hundred weights at most. One layer resolves a line; more inputs need depth, and past FEW_INPUTS more units.
SHALLOW_WIDTH, NARROW_WIDTH, WIDTH, FEW_INPUTS = Dial(24, 0.15), Dial(16, 0.15), Dial(20, 0.15), 4
# For the step next to the horizon, which starts from nothing, and for the others, which start from their neighbour.
ITERATIONS = {"lm": (Dial(30, 0.4, 0), Dial(2, 0.3)), "adam": (Dial(3000, 0.5), Dial(200, 0.5))}
LEARNING_RATE = 3e-3  # on standardised features and targets
MOST_LM_PARAMETERS = 2500  # a Gauss–Newton iteration costs paths × parameters²
LM_PARAMETER_LIMIT = 10_000  # even on request: its matrix would not fit in memory
WAVE_PATHS = {200: Dial(1024, 0.5), np.inf: Dial(256, 0.5)}  # by the largest d: enough for a standard error
GOAL, GOAL_POWER = 2e-3, 0.75  # of y0's bound, and how that falls with train.effort
OVERHEAD, FULL_WORK_UP_TO = 5e7, 10  # samples that take as long as starting and compiling, up to that dimension
TRAINING_COST = 3  # of a step of a path, in those of the check
TUNED_COST = 3  # of a step of a path, in those of the usual features
PINNED_COST = 4  # the same, where each state is taken with one on an obstacle's edge, and each outcome too
LEG_COST = 0.5  # of a further substep, in the same unit
GRAIN_COST = 5  # the same, for small jumps as a diffusion: three jumps, their covariance, and a check under another cut
FEW_LEGS = 16  # of a step; with more, fewer samples share out the cost and the noise
SURE_JUMP = 3  # jumps in a step, of which so few samples have none that a calm twin is wasted
CROWD = 4  # jumps in a substep, by which the busiest states pass the mean
RESTART_SPACING = 1 / 32  # of the horizon; on closer dates, the last kink's units are still sharp enough
BOUNDARY_RESTARTS = (0.3, 0.55, 0.75, 0.9)  # of the horizon; an exercise boundary moves fastest near the end
MAGNIFIED_EFFORT = 3  # wins back the digit that a magnifying driver costs
TILTED_FROM = 1.5  # squared deviations; with less, plain paths cover the tilted ones


class Published:
    """The paper's settings, for the pathwise loss."""

    extra_width_on_a_line, extra_width = 20, 10
    first_iterations, iterations_on_a_line, iterations = 12_000, 300, 50
    learning_rate = 5e-4
    # It draws fresh paths for each iteration. These stand in for them, as far as memory allows.
    paths = {100: 2**15, np.inf: 2**13}
    check_share = 0.125


@dataclass(frozen=True)
class Plan:
    host_only = True
    grid: Grid
    splitting: Splitting | None = field(repr=False)
    paths: int
    sampling: Sampling
    marks: int
    width: int
    depth: int
    optimizer: str
    iterations: int
    first_iterations: int
    learning_rate: float
    check_paths: int | None  # on each grid, if they are not left to the rule for more work
    wave_paths: float
    order: float  # that the time-stepping error should have; the three grids may show a lower one
    proposal_grid: Grid | None  # for a rough solve that first shows where the driver tilts the paths
    rough_obstacle: bool
    follows_boundary: bool  # whether sharp units are placed afresh as an exercise boundary or a front moves
    free_grid: bool  # whether the user left the grid to the solver
    goal: float  # of y0's relative bound
    overhead: float  # the work that a solve takes whatever its grid, in steps of a path through the check
    exact_rate: float | None  # if steps of any length are exact: the rate of discount
    sample_cost: float  # with its substeps, in those of the usual features
    looks_ahead: bool  # whether a control is chosen by the u at the end of its step
    straying: float  # of half of the training paths, in deviations of W at the horizon
    decay: float = 0.0  # of what a stationary problem's paths are paid, from one doubling of their length to the next
    stake: float = 0.0  # what they hold of u for ever, and so cannot check
    cautious: bool = False  # whether the driver is implicit, and clipped in the fits

    @property
    def guided(self) -> bool:
        return self.proposal_grid is not None

    @property
    def samples(self) -> int:
        return self.sampling.samples

    @property
    def is_steady(self) -> bool:
        return self.sampling.is_steady

    @property
    def usual_work(self) -> float:
        """What a solve takes before it buys any. A count stands in for time, so that a seed fixes the result."""
        return self.overhead + self.training_work(self.grid)

    def training_work(self, grid: Grid) -> int:
        return TRAINING_COST * self.paths * grid.steps

    def safer(self) -> "Plan":
        """For a solve that broke down."""
        return replace(self, cautious=True, order=min(self.order, 1), exact_rate=None, straying=0.0)

    def restarts(self, grid: Grid) -> set[int]:
        """The steps before those dates whose kinks get sharp units of their own."""
        steps, latest = set(), np.inf
        for date in np.unique(grid.next_dates)[::-1].tolist():
            if latest - grid.times[date] >= RESTART_SPACING * grid.times[-1]:
                steps.add(date - 1)
                latest = grid.times[date]
        if self.follows_boundary:
            steps |= set(
                np.searchsorted(grid.times, grid.times[-1] * np.array(BOUNDARY_RESTARTS))
                .clip(1, grid.steps - 1)
                .tolist()
            )
        return steps

    def iterations_at(self, i: int, restarts: set[int]) -> int:
        if i in restarts:
            return self.first_iterations
        if self.optimizer == "lm" and self.iterations:  # a kink smooths out fastest in the first steps
            since = min(restart for restart in restarts if restart > i) - i + 1
            return max(self.iterations, self.first_iterations // (2 * since))
        return self.iterations


def _by_dimension(table: dict, d: int) -> Any:
    return next(value for largest, value in table.items() if d <= largest)


def path_count(equation: Equation, settings: Settings, parameters: int = 0, exact: bool = False) -> int:
    train = settings.train
    if train.paths:
        return train.paths
    if train.loss == "pathwise":
        return _by_dimension(Published.paths, equation.d)
    least, most = PATHS.power_of_two(train.effort), MOST_PATHS.power_of_two(train.effort)
    per_weight = _by_dimension(EXACT_PATHS_PER_WEIGHT, equation.d) if exact else PATHS_PER_WEIGHT
    wanted = per_weight * parameters * max(train.effort, 1) ** PATHS.power
    return int(np.clip(np.ceil(wanted / PATHS.least) * PATHS.least, least, most))


def network_for(features: Features, settings: Settings, width: int, depth: int) -> Network:
    skipped = features.skipped if settings.net.features == "auto" else 0
    sizes = features.inputs, skipped, width, depth
    return Network(*sizes, settings.net.activation, features.pairs, features.weights, features.frame.profiles)


def _network_size(d: int, settings: Settings, features: Features) -> tuple[int, int]:
    net = settings.net
    if settings.train.loss == "pathwise":
        return net.width or d + (Published.extra_width_on_a_line if d == 1 else Published.extra_width), net.depth or 1
    depth = net.depth or (1 if d == 1 else 2)
    wide = TUNED_WIDTH if features.frame.profiles.size else WIDTH
    width = SHALLOW_WIDTH if depth == 1 else NARROW_WIDTH if features.inputs <= FEW_INPUTS else wide
    width = TUNED_WIDTH if features.weights else width
    return net.width or width.at(settings.train.effort), depth


def _optimizer(settings: Settings, parameters: int) -> str:
    pathwise = settings.train.loss == "pathwise"
    optimizer = settings.train.optimizer or ("adam" if pathwise or parameters > MOST_LM_PARAMETERS else "lm")
    if optimizer == "lm" and (pathwise or parameters > LM_PARAMETER_LIMIT):
        reason = "train.loss=pathwise" if pathwise else f"a network of {parameters:,} parameters"
        raise InputError(f"train.optimizer: lm cannot train {reason}. Use adam.")
    return optimizer


def make_plan(settings: Settings, constraint: Constraint, pilot: Pilot, features: Features, scheme_order: int) -> Plan:
    stated_effort = settings.train.effort  # for the checks: the rule for more work sees to a magnifying driver there
    if pilot.magnifies:
        settings = replace(settings, train=replace(settings.train, effort=settings.train.effort * MAGNIFIED_EFFORT))
    equation, train, effort = features.stepper.equation, settings.train, settings.train.effort
    d, pathwise = equation.d, train.loss == "pathwise"
    order = 1 if constraint.always_decides or equation.has_feedback else min(scheme_order, pilot.order)
    # Without extrapolation the user wants to see the scheme's own error.
    exact_rate = pilot.exact_rate if order == 2 and settings.grid.extrapolate else None
    usual = default_grid(constraint, settings.grid.grading, pilot, order, effort, exact_rate is not None)
    times = stated_times(settings.grid, equation.horizon)
    grid = usual if times is None else Grid.through(times, pilot.anchors)
    if splitting := pilot.stepper.splitting:  # a finer grid keeps the substeps, or it would gain nothing
        splitting = with_substeps(splitting, pilot.pace, min(usual, grid, key=lambda each: each.steps), effort)
    width, depth = _network_size(d, settings, features)
    parameters = network_for(features, settings, width, depth).parameters
    optimizer = _optimizer(settings, parameters)
    paths = path_count(equation, settings, parameters, exact_rate is not None and not constraint.acts)
    if pathwise:
        first, later = Published.first_iterations, Published.iterations_on_a_line if d == 1 else Published.iterations
    else:
        first, later = (dial.at(effort) for dial in ITERATIONS[optimizer])
    is_tilted = pilot.tilt > TILTED_FROM
    is_guided = is_tilted or equation.has_feedback or equation.has_choices or equation.stationary
    has_front = constraint.always_decides or is_tilted or pilot.magnifies
    follows_boundary = has_front and depth == 1 and optimizer == "lm"
    later += follows_boundary + TUNING_ITERATIONS * (features.weights > 0 and optimizer == "lm")
    later += LIMITED_ITERATIONS * (equation.has_limits and optimizer == "lm")
    network_cost = (TUNED_COST if features.weights else 1) + LEG_COST * sum(view.legs for view in features.views)
    network_cost *= PINNED_COST if pilot.rough_obstacle else 1
    is_noisy = features.weights or equation.sources.are_heavy
    legs = count_legs(splitting, bool(equation.sources))
    dial = NOISY_SAMPLES if is_noisy else _by_dimension(SAMPLES, d)
    samples = train.samples or dial._replace(usual=dial.usual * min(FEW_LEGS / legs, 1) ** 0.5).power_of_two(effort)
    check_paths = train.check_paths or (round(paths * Published.check_share) if pathwise else None)
    forced = equation.sources.vary or pilot.intensity * grid.longest_step < SURE_JUMP
    is_crowded = equation.sources.vary and (pilot.stepper.busiest - pilot.intensity) * grid.longest_step / legs > CROWD
    leg_cost = LEG_COST + (hedges_substeps(pilot.stepper) and not pilot.is_steady)  # each then takes the slope of u
    leg_cost += GRAIN_COST * len(grainy(pilot.stepper))
    step_cost = samples * (max(network_cost, d / FULL_WORK_UP_TO) + (legs - 1) * leg_cost)
    return Plan(
        grid=grid,
        splitting=splitting,
        paths=paths,
        sampling=Sampling(samples, forced, pilot.is_steady, is_crowded),
        marks=MARKS.power_of_two(effort),
        width=width,
        depth=depth,
        optimizer=optimizer,
        iterations=later if train.iterations is None else train.iterations,
        first_iterations=first if train.first_iterations is None else train.first_iterations,
        learning_rate=train.learning_rate or (Published.learning_rate if pathwise else LEARNING_RATE),
        check_paths=check_paths,
        wave_paths=min(_by_dimension(WAVE_PATHS, d).at(effort), (check_paths or np.inf) / 2),
        order=order_of_limit(pilot.stepper, scheme_order, order, pilot.frozen),
        proposal_grid=proposal_grid_for(grid, pilot) if is_guided and not pathwise else None,
        rough_obstacle=pilot.rough_obstacle,
        follows_boundary=follows_boundary,
        free_grid=times is None,
        goal=GOAL / stated_effort**GOAL_POWER,
        overhead=OVERHEAD * stated_effort / step_cost,
        sample_cost=network_cost + legs * LEG_COST,
        exact_rate=exact_rate,
        looks_ahead=pilot.looks_ahead,
        straying=0.0 if pathwise else pilot.straying,
    )
