"""The solver's choices for every setting that the user left open."""

from dataclasses import dataclass

import numpy as np

from ..equation.errors import InputError
from ..equation.problem import Equation
from .features import Features
from .network import Network
from .pilot import Pilot
from .settings import GridSettings, Settings

# A Gauss–Newton iteration costs paths × parameters².
MOST_LM_PARAMETERS = 2500


@dataclass(frozen=True)
class Plan:
    times: tuple[float, ...]
    paths: int
    samples: int
    marks: int
    width: int
    depth: int
    optimizer: str
    iterations: int
    first_iterations: int
    learning_rate: float
    check_paths: int
    precision: float  # the relative standard error at which the check stops early
    order: int  # of the time-stepping error
    guided: bool  # whether a rough solve first shows where the driver steers the paths


def _power_of_two(value: float, least: int) -> int:
    return max(least, 2 ** round(np.log2(value)))


def path_count(equation: Equation, settings: Settings) -> int:
    train = settings.train
    if train.paths:
        return train.paths
    if train.loss == "pathwise":
        return 2**15 if equation.d <= 100 else 2**13
    return _power_of_two((4096 if equation.d == 1 else 8192) * train.effort**0.5, 512)


def stated_times(grid: GridSettings, horizon: float) -> np.ndarray | None:
    if grid.times is None:
        return None if grid.steps is None else graded(grid, horizon, grid.steps)
    if abs(grid.times[-1] - horizon) > 1e-6 * horizon:
        raise InputError(f"grid.times: must end at the horizon {horizon:g}, but ends at {grid.times[-1]:g}.")
    if grid.steps not in (None, len(grid.times) - 1):
        raise InputError(
            f"grid.steps: is {grid.steps}, but grid.times has {len(grid.times) - 1} steps. Give one of them."
        )
    return np.array([*grid.times[:-1], horizon])


def graded(grid: GridSettings, horizon: float, steps: int) -> np.ndarray:
    return horizon * (1 - np.linspace(1, 0, steps + 1) ** grid.grading)


def stable_steps(pilot: Pilot) -> int:
    """The fewest steps on which the backward induction is stable, within reason."""
    return round(min(pilot.stiffness, 250))


def network_for(features: Features, settings: Settings, width: int, depth: int) -> Network:
    skipped = features.size if settings.net.features == "auto" else 0
    return Network(features.inputs, skipped, width, depth, settings.net.activation, features.pairs)


def make_plan(equation: Equation, settings: Settings, pilot: Pilot, features: Features, scheme_order: int) -> Plan:
    net, train, d, effort = settings.net, settings.train, equation.d, settings.train.effort
    pathwise = train.loss == "pathwise"
    order = scheme_order if pilot.exact_forward and not equation.obstacle else 1
    times = stated_times(settings.grid, equation.horizon)
    if times is None:
        steps = 64 if equation.obstacle else 24 if order == 2 else 40
        steps = np.clip(pilot.stiffness * (8 if order == 2 else 12), steps, 200) * effort ** (1 / 3)
        steps = max(steps, 4 * stable_steps(pilot))  # the coarsest grid of the check must be stable too
        times = graded(settings.grid, equation.horizon, 4 * max(2, round(steps / 4)))
    if pathwise:
        width, depth = net.width or d + (20 if d == 1 else 10), net.depth or 1
    else:
        depth = net.depth or (1 if d == 1 else 2)
        width = net.width or round((24 if depth == 1 else 16 if features.inputs <= 4 else 20) * effort**0.15)
    parameters = network_for(features, settings, width, depth).parameters
    optimizer = train.optimizer or ("adam" if pathwise or parameters > MOST_LM_PARAMETERS else "lm")
    if optimizer == "lm" and (pathwise or parameters > 4 * MOST_LM_PARAMETERS):
        reason = "train.loss=pathwise" if pathwise else f"a network of {parameters:,} parameters"
        raise InputError(f"train.optimizer: lm cannot train {reason}. Use adam.")
    if pathwise:
        first, later = 12_000, 300 if d == 1 else 50
    elif optimizer == "adam":
        first, later = round(3000 * effort**0.5), round(200 * effort**0.5)
    else:
        first, later = round(30 * effort**0.4), max(1, round(2 * effort**0.3))
    # As d grows the fits become a small part of the training, and the check must shrink to stay in proportion.
    check_share = 0.25 if pathwise else 4 if d <= 24 else 3 if d <= 200 else 1
    return Plan(
        times=tuple(times.tolist()),
        paths=path_count(equation, settings),
        samples=train.samples or _power_of_two((32 if d <= 3 else 16 if d <= 24 else 8) * effort**0.25, 4),
        marks=_power_of_two(32 * effort**0.3, 8),
        width=width,
        depth=depth,
        optimizer=optimizer,
        iterations=later if train.iterations is None else train.iterations,
        first_iterations=first if train.first_iterations is None else train.first_iterations,
        learning_rate=train.learning_rate or (5e-4 if pathwise else 3e-3),
        check_paths=train.check_paths or round(path_count(equation, settings) * check_share),
        precision=0.0 if train.check_paths else (1e-4 if train.correct else 3e-4) / effort**0.75,
        order=order,
        guided=pilot.steering > 1.5 and not pathwise,
    )
