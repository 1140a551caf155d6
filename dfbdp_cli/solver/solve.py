"""From an equation and settings to a Solution: the repeats, and further rounds until a tolerance is met."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..equation.problem import Equation
from .approximation.model import Model
from .error.estimate import ErrorParts, Outcome, run_once
from .forward.simulation import Simulation
from .forward.stepper import Stepper
from .planning.pilot import choose_features, look
from .planning.plan import make_plan, network_for, path_count
from .planning.spending import spending_more, work
from .planning.time_steps import stated_grid
from .runtime.batch import Batch, numerics
from .runtime.journal import Journal
from .schemes import scheme_for
from .settings import Settings
from .solution import Solution
from .step.one_step import OneStep
from .step.rule import Rule
from .step.values import Values
from .surface import NetworkSurface, tabulate


class Solver:
    """Everything that comes before training, and so every check of the input. Use it inside `numerics`."""

    def __init__(self, equation: Equation, settings: Settings) -> None:
        self.equation, self.settings, net = equation, settings, settings.net
        kind, stated, rule = scheme_for(settings), stated_grid(settings.grid, equation.horizon), Rule(equation)
        stepper = Stepper(equation, settings.grid.logarithmic(equation.d))
        self.simulation = Simulation(stepper, Batch(path_count(equation, settings), equation.d, settings))
        self.pilot = pilot = look(self.simulation, rule, stated.steps if stated else None)
        features = choose_features(stepper, rule, pilot, summarise=net.features == "auto")
        self.plan = plan = make_plan(settings, rule, pilot, features, kind.order)
        # The cube root of the rounding error balances it against the truncation error.
        differences = (
            pilot.scatter.scale * np.finfo(settings.dtype).eps ** (1 / 3) if net.gradient == "central" else None
        )
        network = network_for(features, settings, plan.width, plan.depth)
        self.model = Model(features, network, pilot.y_offset, pilot.y_scale, differences)
        self.values = Values(self.model, rule)
        self.scheme = kind(OneStep(self.values, self.simulation, plan.samples, plan.marks), plan)

    def run(self, attempt: int, journal: Journal) -> "Result":
        settings = self.settings
        outcomes = [
            run_once(self.scheme, self.pilot.scatter, settings, (settings.seed, attempt, repeat), journal)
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
        hidden = ("grid", "guide", "precision", "marks")
        chosen = {name: value for name, value in vars(plan).items() if name not in hidden}
        chosen |= {"guided": plan.guided, "effort": settings.train.effort, "loss": settings.train.loss}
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
            "steps": plan.grid.steps,
            "max_step": plan.grid.longest_step,
            "dtype": settings.dtype,
            "device": devices[0].device_kind,
            "devices": len(devices),
            "chosen": chosen
            | {"check_paths": self.outcomes[0].check_paths, "features": self.solver.model.features.size},
        }

    def surface(self) -> NetworkSurface:
        return NetworkSurface(self.solver.values, tabulate(self.outcomes, self.solver.model.scale))

    def solution(self) -> Solution:
        return Solution(self.surface(), self.metrics())


def solve_to_tolerance(solver: Solver, journal: Journal) -> Result:
    """Solve once and, while a tolerance is unmet and the budget lasts, again with more. Returns the best attempt."""
    tolerance = solver.settings.tolerance
    with numerics(solver.settings):
        best = latest = solver.run(0, journal)
    spent = work(solver.plan, latest.outcomes[0].check_paths)
    budget, attempts = solver.settings.train.budget * spent, 1
    while tolerance and best.bound > tolerance * abs(best.y0):
        used, checked, allowed = latest.solver, latest.outcomes[0].check_paths, tolerance * abs(latest.y0) + 1e-300
        settings, cost = spending_more(used.settings, used.plan, latest.parts, checked, allowed)
        if (spent := spent + cost) > budget:
            break
        with numerics(settings):
            latest = Solver(solver.equation, settings).run(attempts, journal)
        attempts += 1
        best = min(best, latest, key=lambda result: result.bound)
    return replace(best, attempts=attempts)
