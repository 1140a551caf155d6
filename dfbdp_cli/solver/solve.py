"""From an equation and settings to a Solution: the repeats, and further rounds until a tolerance is met."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ..equation.problem import Equation
from .batch import Batch, numerics
from .estimate import ErrorParts, Outcome, doubled, run_once
from .journal import Journal
from .kernels import Kernels
from .model import Model
from .paths import Stepper
from .pilot import choose_features, look
from .plan import Plan, make_plan, network_for, path_count, stated_times
from .schemes import scheme_for
from .settings import MAX_STEPS, Settings
from .simulation import Simulation
from .solution import Solution, tabulate


class Solver:
    """Everything that comes before training, and so every check of the input. Use it inside `numerics`."""

    def __init__(self, equation: Equation, settings: Settings) -> None:
        self.equation, self.settings, net = equation, settings, settings.net
        kind, times = scheme_for(settings), stated_times(settings.grid, equation.horizon)
        stepper = Stepper(equation, settings.grid.logarithmic(equation.d))
        self.simulation = Simulation(stepper, Batch(path_count(equation, settings), equation.d, settings))
        self.pilot = pilot = look(self.simulation, None if times is None else len(times) - 1)
        features = choose_features(self.simulation, pilot, summarise=net.features == "auto")
        self.plan = plan = make_plan(equation, settings, pilot, features, kind.order)
        # The cube root of the rounding error balances it against the truncation error.
        differences = pilot.scale * np.finfo(settings.dtype).eps ** (1 / 3) if net.gradient == "central" else None
        network = network_for(features, settings, plan.width, plan.depth)
        self.model = Model(features, network, pilot.y_offset, pilot.y_scale, differences)
        self.scheme = kind(Kernels(self.model, self.simulation, plan))

    def run(self, attempt: int, journal: Journal) -> "Result":
        settings = self.settings
        outcomes = [
            run_once(self.scheme, self.pilot, settings, (settings.seed, attempt, repeat), journal)
            for repeat in range(settings.repeats)
        ]
        parts = ErrorParts(*np.mean([outcome.parts for outcome in outcomes], axis=0).tolist())
        return Result(self, outcomes, parts._replace(sampling=parts.sampling / settings.repeats**0.5))


@dataclass
class Result:
    solver: Solver
    outcomes: list[Outcome]
    parts: ErrorParts
    attempts: int = 1

    @property
    def y0(self) -> float:
        return float(np.mean([outcome.y0 for outcome in self.outcomes]))

    @property
    def bound(self) -> float:
        return sum(self.parts)

    @property
    def dominant(self) -> str:
        return self.parts._fields[int(np.argmax(self.parts))]

    def metrics(self) -> dict[str, Any]:
        settings, plan, devices = self.solver.settings, self.solver.plan, self.solver.simulation.batch.devices
        values = [outcome.y0 for outcome in self.outcomes]
        chosen = {name: value for name, value in asdict(plan).items() if name not in ("times", "precision", "marks")}
        chosen |= {"effort": settings.train.effort, "loss": settings.train.loss}
        return {
            "y0": self.y0,
            "y0_std": float(np.std(values, ddof=1)) if len(values) > 1 else None,
            "y0_repeats": values,
            "y0_uncorrected": float(np.mean([outcome.y0_uncorrected for outcome in self.outcomes])),
            "y0_error_estimate": self.bound,
            "error_parts": self.parts._asdict(),
            "error_dominant": self.dominant,
            "tolerance_met": settings.tolerance and self.bound <= settings.tolerance * abs(self.y0),
            "attempts": self.attempts,
            "steps": len(plan.times) - 1,
            "max_step": float(np.diff(plan.times).max()),
            "dtype": settings.dtype,
            "device": devices[0].device_kind,
            "devices": len(devices),
            "chosen": chosen
            | {"check_paths": self.outcomes[0].check_paths, "features": self.solver.model.features.size},
        }

    def solution(self) -> Solution:
        return Solution(self.solver.model, tabulate(self.outcomes, self.solver.model), self.metrics())


def _work(plan: Plan, check_paths: int) -> float:
    """A count of network evaluations that stands in for time, so that a seed fixes where a budget ends."""
    size = plan.width * (4 + plan.width * (plan.depth - 1))
    fits = (plan.iterations + plan.first_iterations / len(plan.times)) * (size / 20 if plan.optimizer == "lm" else 0.1)
    return len(plan.times) * size * ((plan.paths + 2 * check_paths) * plan.samples + plan.paths * fits)


def _spending_more(result: Result, excess: float) -> tuple[Settings, float]:
    """Settings that shrink the large parts of the bound, and the work that they will take."""
    settings, plan, parts = result.solver.settings, result.solver.plan, result.parts
    # A part is large if it alone takes more than its share of the tolerance.
    share = result.bound / excess / 3
    check_paths = result.outcomes[0].check_paths
    if parts.sampling > share:
        check_paths = round(check_paths * np.clip((parts.sampling / share / 1.5) ** 2, 2, 8))
    if parts.time_step > share and len(plan.times) <= MAX_STEPS // 2:
        plan = replace(plan, times=tuple(doubled(np.array(plan.times)).tolist()))
        check_paths = max(check_paths, 2 * result.outcomes[0].check_paths)  # the part is measured with noise
    if parts.training > share:
        plan = replace(
            plan,
            paths=2 * plan.paths,
            samples=min(2 * plan.samples, 128),
            width=round(1.25 * plan.width),
            iterations=plan.iterations + max(1, plan.iterations // 2),
            first_iterations=max(10, 3 * plan.first_iterations // 2),
        )
    names = ("paths", "samples", "iterations", "first_iterations")
    following = replace(
        settings,
        dtype="float64" if parts.rounding > share else settings.dtype,
        grid=replace(settings.grid, steps=None, times=plan.times),
        net=replace(settings.net, width=plan.width),
        train=replace(settings.train, check_paths=check_paths, **{name: getattr(plan, name) for name in names}),
    )
    return following, _work(plan, max(check_paths, plan.paths))


def solve_to_tolerance(solver: Solver, journal: Journal) -> Result:
    """Solve once and, while a tolerance is unmet and the budget lasts, again with more. Returns the best attempt."""
    tolerance = solver.settings.tolerance
    with numerics(solver.settings):
        best = latest = solver.run(0, journal)
    spent = _work(solver.plan, latest.outcomes[0].check_paths)
    budget, attempts = solver.settings.train.budget * spent, 1
    while tolerance and best.bound > tolerance * abs(best.y0):
        settings, work = _spending_more(latest, latest.bound / (tolerance * abs(latest.y0) + 1e-300))
        if (spent := spent + work) > budget:
            break
        with numerics(settings):
            latest = Solver(solver.equation, settings).run(attempts, journal)
        attempts += 1
        best = min(best, latest, key=lambda result: result.bound)
    return replace(best, attempts=attempts)
