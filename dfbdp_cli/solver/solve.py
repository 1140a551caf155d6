"""From an equation and settings to a Solution: the repeats, and further rounds until a tolerance is met."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..equation.errors import SolveError
from ..equation.problem import Equation
from ..equation.variants import Variants
from ..tracing.kernels import import_when_compiling
from ..tracing.static_part import trace_in_both_precisions
from .approximation.model import Model
from .error.anywhere import Recipe
from .error.hierarchy import first_work
from .error.repeat import ErrorParts, Repeat, rehearse_run, run_once
from .error.spending import STEP_COST_GROWTH, spending_more
from .forward.simulation import Simulation
from .forward.stepper import Stepper
from .planning.notes import notes_on
from .planning.order import Wishes
from .planning.pace import is_short_lived
from .planning.pilot import choose_features, look
from .planning.plan import Plan, make_plan, network_for, path_count
from .planning.probe import probe
from .planning.span import with_span
from .planning.time_steps import refuse_uneven_steps, stated_times
from .runtime.batch import Batch, numerics
from .runtime.journal import Journal
from .schemes import scheme_for
from .schemes.base import Scheme
from .sensitivities.discontinuities import switches_within_steps
from .sensitivities.estimate import foreseen_work, sensitivities
from .sensitivities.flags import smooth_coordinates
from .sensitivities.request import notes_on_discrete, requested
from .settings import Settings
from .solution import Solution
from .step.constraint import Constraint
from .step.one_step import OneStep
from .step.values import Values
from .surface.network_surface import NetworkSurface
from .surface.table import Table, tabulate
from .training.breakdown import Breakdown
from .training.proposal import Proposal
from .training.settling import settled, unguided
from .training.stationary import steadied

SETTLING = 2**20  # labels the random streams that no repeat has
REPORTED = (  # of the plan
    *("paths", "width", "depth", "optimizer", "iterations", "first_iterations", "learning_rate"),
    *("rough_obstacle", "cautious"),
)
NO_SOLUTION = "No finite solution was found for problem.horizon=inf. "
FALLBACK = "the first plan broke down, so this result comes from a safer one, with an implicit, clipped driver."
STATED_GRID = " The stated grid may be too coarse: try it without grid.steps or grid.times."


def _wishes(equation: Equation, settings: Settings, kind: type[Scheme]) -> Wishes:
    order, derivable = settings.grid.order or (1 if kind.order == 1 else None), bool(settings.sensitivities)
    # Derivatives see a coefficient's jumps in x only at the grid's times.
    return Wishes(1 if derivable and switches_within_steps(equation) else order, kind.order, derivable)


class Solver:
    """Everything that comes before training, and so every check of the input. Use it inside `numerics`."""

    def __init__(self, equation: Equation, settings: Settings, variants: Variants | None = None) -> None:
        """Sensitivities need the equation's `variants`."""
        self.stated, self.settings, self.variants, net = equation, settings, variants, settings.net
        kind, logarithmic = scheme_for(settings, equation), settings.grid.logarithmic(equation.d)
        batch = Batch(path_count(equation, settings), equation.d, settings)
        import_when_compiling("flax.linen")
        if equation.stationary:
            refuse_uneven_steps(settings.grid)
            equation = with_span(equation, logarithmic, batch, settings.grid.order != 1)
        self.equation, constraint = equation, Constraint(equation)
        stated = stated_times(settings.grid, equation.horizon)
        plain = Simulation(Stepper(equation, logarithmic), batch)
        self.pilot = pilot = look(
            plain, constraint, None if stated is None else len(stated) - 1, _wishes(equation, settings, kind)
        )
        stepper = pilot.stepper
        self.request = None
        if settings.sensitivities and variants:
            smooth = smooth_coordinates(stepper, pilot.times, pilot.states)
            self.request = requested(settings.sensitivities, variants, stepper, smooth)
        if self.request and pilot.exact_forward:  # a step may be exact at this value of a param alone
            exact = all(probe(*world, pilot.times, pilot.states).exact_forward for world in self.request.neighbours)
            self.pilot = pilot = pilot if exact else replace(pilot, exact_forward=False, order=1, exact_rate=None)
        features = choose_features(stepper, constraint, pilot, summarise=net.features == "auto")
        self.plan = plan = make_plan(settings, constraint, pilot, features, kind.order)
        stepper = stepper.with_splitting(plan.splitting)
        features, self.request = features._replace(stepper=stepper), self.request and self.request.stepped_by(stepper)
        life = pilot.pace.lifetime if is_short_lived(equation, pilot.pace.lifetime) else None
        life = equation.duration if equation.stationary else life
        self.simulation = Simulation(stepper, batch.with_paths(plan.paths), life)
        # The cube root of the rounding error balances it against the truncation error.
        differences = (
            pilot.scatter.scale * np.finfo(settings.dtype).eps ** (1 / 3) if net.gradient == "central" else None
        )
        network = network_for(features, settings, plan.width, plan.depth)
        values = Values(
            Model(features, network, pilot.y_offset, pilot.y_scale, differences, pilot.enclosure), constraint
        )
        self.scheme = kind(OneStep(values, self.simulation, plan.sampling, plan.marks, pilot.scatter.scale), plan)
        self.notes = equation.notes + notes_on(pilot, plan, stated) + notes_on_discrete(self.request)

    @property
    def model(self) -> Model:
        return self.scheme.model

    @property
    def values(self) -> Values:
        return self.scheme.one_step.values

    def rehearse(self, then: Callable[[Table], Any] | None = None) -> None:
        """Start compiling. `then` rehearses what will be done with a solution like that table's."""

        def work() -> None:
            table = rehearse_run(self.scheme, self.pilot)
            if then:
                then(table)

        with numerics(self.settings):
            self.scheme.batch.rehearse(work)

    def _by(self, plan: Plan, labels: tuple[int, ...], journal: Journal, budget: float) -> "Result":
        solver, settings = copy.copy(self), self.settings
        scheme = self.scheme if plan is self.plan else type(self.scheme)(self.scheme.one_step, plan)
        each = first_work(scheme) + (foreseen_work(scheme) if self.request else 0)
        journal.progress.foresee(settings.repeats * each)
        proposal: Proposal | None
        if self.equation.stationary:
            scheme, proposal = steadied(scheme, self.pilot, (*labels, SETTLING), journal)
        elif plan.guided:
            scheme, proposal = settled(scheme, self.pilot.scatter, (*labels, SETTLING), journal)
        else:
            proposal = unguided(scheme, self.pilot)
        repeats: list[Repeat] = []
        for number in range(settings.repeats):
            grid = repeats[0].level.grid if repeats else None
            repeats.append(run_once(scheme, self.pilot, proposal, settings, (*labels, number), journal, grid, budget))
        solver.scheme = scheme
        return Result(solver, scheme, replace(plan, grid=repeats[0].level.grid), repeats, [])

    def run(self, attempt: int, journal: Journal, budget: float) -> "Result":
        """By the plan or, if that breaks down, by a safer one."""
        failures, verdict = [], NO_SOLUTION if self.equation.stationary else ""
        for fallback, plan in enumerate([self.plan, self.plan.safer()]):
            try:
                result = self._by(plan, (self.settings.seed, attempt, fallback), journal, budget)
            except Breakdown as error:
                journal.log(f"broke down: {error}")
                if not error.curable:
                    raise SolveError(f"{verdict}{error}") from None
                failures.append(error)
            else:
                return replace(result, notes=[FALLBACK] if fallback else [])
        advice = "" if self.plan.free_grid else STATED_GRID
        raise SolveError(f"{verdict}{failures[0]} A safer plan broke down too.{advice}")


@dataclass
class Result:
    solver: Solver
    scheme: Scheme
    plan: Plan  # as it was carried out
    repeats: list[Repeat]
    notes: list[str]
    attempts: int = 1
    sensitivities: dict[str, Any] | None = None

    @property
    def settled(self) -> bool:
        """Whether the bound rests on a convergence that was seen."""
        return all(repeat.limit.settled for repeat in self.repeats)

    def meets(self, tolerance: float) -> bool:
        return self.settled and self.bound <= tolerance * abs(self.y0)

    @property
    def parts(self) -> ErrorParts:
        parts = ErrorParts(*np.mean([repeat.parts for repeat in self.repeats], axis=0).tolist())
        return parts._replace(sampling=parts.sampling / len(self.repeats) ** 0.5)

    @property
    def y0(self) -> float:
        return float(np.mean([repeat.y0 for repeat in self.repeats]))

    @property
    def bound(self) -> float:
        return sum(self.parts)

    @property
    def dominant(self) -> str:
        return self.parts._fields[int(np.argmax(self.parts))]

    @property
    def _choices(self) -> dict[str, list[str]]:
        return {event.name: event.names for event in self.solver.equation.events if event.sign}

    def metrics(self) -> dict[str, Any]:
        settings, plan, devices = self.solver.settings, self.plan, self.solver.simulation.batch.devices
        values = [repeat.y0 for repeat in self.repeats]
        gradients = [each.gradient_error for each in self.repeats if each.gradient_error is not None]
        chosen = {name: getattr(plan, name) for name in REPORTED}
        chosen |= {"samples": plan.samples, "order": self.repeats[0].limit.order, "settled": self.settled}
        chosen |= {
            "forward_order": self.solver.pilot.order,
            "substeps": plan.splitting.substeps if plan.splitting else 1,
        }
        chosen |= {"guided": plan.guided, "effort": settings.train.effort, "loss": settings.train.loss}
        parts = self.parts._asdict()
        if not self.solver.equation.stationary:
            del parts["horizon"]
        return {
            "y0": self.y0,
            "y0_std": float(np.std(values, ddof=1)) if len(values) > 1 else None,
            "y0_repeats": values,
            "y0_uncorrected": float(np.mean([repeat.y0_uncorrected for repeat in self.repeats])),
            "y0_error_estimate": self.bound,
            "error_parts": parts,
            "error_dominant": self.dominant,
            "grad_rel_rmse_estimate": float(np.mean(gradients)) if gradients else None,
            "tolerance_met": settings.tolerance and self.meets(settings.tolerance),
            **({"sensitivities": self.sensitivities} if self.sensitivities else {}),
            **({"controls": controls.columns} if (controls := self.solver.equation.controls) else {}),
            **({"choices": choices} if (choices := self._choices) else {}),
            "attempts": self.attempts,
            "steps": plan.grid.steps,
            "max_step": plan.grid.longest_step,
            "dtype": settings.dtype,
            "device": devices[0].device_kind,
            "devices": len(devices),
            "chosen": chosen
            | {"check_paths": self.repeats[0].check_paths, "features": self.solver.model.features.size},
        }

    def table(self, repeats: list[Repeat]) -> Table:
        return tabulate([each.terms for each in repeats], self.solver.model, all(each.pastes for each in repeats))

    def surface(self) -> NetworkSurface:
        return NetworkSurface(self.solver.values, self.table(self.repeats))

    def recipe(self) -> Recipe:
        plan, first = self.plan, self.repeats[0]
        return Recipe(
            self.scheme.weighting,
            plan.sampling,
            plan.marks,
            first.limit.order,
            plan.looks_ahead,
            self.scheme.one_step.scale,
            first.level.losses,
            first.hierarchy.work,
            first.unseen + first.parts.rounding,
        )

    def solution(self) -> Solution:
        surface = self.surface()
        trace_in_both_precisions(surface)
        return Solution(surface, self.metrics(), self.recipe())


def solve_to_tolerance(solver: Solver, journal: Journal, then: Callable[[Table], Any] | None = None) -> Result:
    """Solve once and, while a tolerance needs better networks and the budget lasts, again. Returns the best attempt.

    `then` is as for `Solver.rehearse`.
    """
    with journal.timed("training"):
        solver.rehearse(then)
    tolerance, left = solver.settings.tolerance, (solver.settings.train.budget - 1) * solver.plan.usual_work
    with numerics(solver.settings):
        best = latest = solver.run(0, journal, left)
    attempts = 1
    while tolerance and not best.meets(tolerance):
        settings = spending_more(
            latest.solver.settings, latest.plan, latest.parts, tolerance * abs(latest.y0), solver.equation.stationary
        )
        left = (left - latest.repeats[0].hierarchy.work) / STEP_COST_GROWTH
        if settings is None or left < 2 * latest.plan.training_work(latest.plan.grid):
            break
        with numerics(settings):
            larger = Solver(solver.stated, settings, solver.variants)
            larger.rehearse()
            latest = larger.run(attempts, journal, left)
        attempts += 1
        best = min(best, latest, key=lambda result: (not result.settled, result.bound))
    if request := best.solver.request:
        with numerics(best.solver.settings), journal.timed("sensitivities"):
            best.sensitivities = sensitivities(best.scheme, request, best.repeats, journal)
    return replace(best, attempts=attempts)
