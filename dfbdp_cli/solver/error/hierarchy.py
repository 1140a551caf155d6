"""Three levels that halve each other, their checks, and more of either while the result is rough."""

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from ..grid import Grid
from ..planning.pilot import Pilot
from ..planning.plan import work
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..settings import MAX_STEPS
from ..training.backward import Level, train_level
from ..training.proposal import Proposal
from . import direct, plain
from .check import Check
from .extrapolation import SAMPLING_95, SIGNIFICANT, Limit, extrapolate
from .survivors import Survivors
from .waves import CHEAP_SHARE, Waves

# Paths go where they count: a coarse grid's noise enters y0 only through Richardson's factor.
CHECK_SHARES, SECOND_ORDER_CHECK_SHARES = (1.0, 1.0, 0.5), (1.0, 0.5, 0.25)
NESTED_STEPS = 1 + 1 / 2 + 1 / 4  # of the three grids, for each step of the finest
LEAST_Y0 = 0.03  # of u's scale: a y0 that happens to be near zero is no reason to work without end
ROUGHEST = 0.1  # of y0: with more than this from a handful of steps, even a stated grid is checked on finer ones
MOST_REFINEMENTS, MOST_REFINED_STEPS = 2, 512  # four times the work, and a minute or so
NOISY_STEP = 2  # times the sampling part: the most of the time step's part that noise explains, and paths remove
MOST_CHECK_GROWTH = 4  # times the plan's paths
GROWTH = (1.1, 3)  # of a check on the way to a tolerance: the noise that asks for it is itself only an estimate
SLACK_SHARE = 0.25  # of the rest of the bound: a closer second order would hardly show in it
TRAINING_COST = 3  # of a step of a path, in those of the check
AGREEMENT = 4  # standard errors
LEAST_ROOM = 0.3  # of a tolerance; with less left for the noise, the paths would cost more than better networks


def first_work(scheme: Scheme) -> float:
    """About how many steps of a path a hierarchy takes, if its first result is good enough."""
    plan = scheme.plan
    grids = 1 if plan.exact_rate is not None else NESTED_STEPS
    return plan.grid.steps * grids * (scheme.batch.paths + CHEAP_SHARE * plan.check_paths)


class Hierarchy:
    def __init__(
        self,
        scheme: Scheme,
        pilot: Pilot,
        proposal: Proposal | None,
        grid: Grid,
        labels: tuple[int, ...],
        journal: Journal,
        retrains: bool,
        at_start: Callable[[float], tuple[float, float]],
    ) -> None:
        """`at_start` turns the continuation into u(0⁺) and y0. Unless `retrains`, coarse grids borrow networks."""
        self._scheme, self._pilot, self._labels, self._journal = scheme, pilot, labels, journal
        self._at_start, self._numbers, self._proposal = at_start, count(), proposal
        # Only a curved driver or a constraint responds to the error that a first wave sizes.
        self._least = 1 if scheme.model.equation.plain and not scheme.one_step.values.constraint.acts else 2
        self.through_networks = self._checkable(self._trained(grid))  # of the level that the solution keeps
        self.through_networks.run(0.0, self._least)
        self._plain = Survivors if scheme.plan.is_steady else plain.Plain
        self.main = self._cheapest(self.through_networks)
        self.is_plain = isinstance(self.main, self._plain)
        self.retrains = retrains and not self.is_plain
        self.checks, self._dropped = [self.main], list[Waves]()
        self._offer(self.main.estimate.start + self.main.estimate.shift)
        self._coarser_order = np.inf  # that was seen before the last refinement
        self.exact = scheme.plan.exact_rate is not None  # one level is then enough
        while not (self.exact or self.checks[0].level.grid.coarsens_twice):
            self.checks.insert(0, self._on(self.checks[0].level.grid.refined()))
        while len(self.checks) < 3 and not self.exact:
            self.checks.append(self._on(self.checks[-1].level.grid.coarsened(), self.checks[-1].level))
        self._shares = SECOND_ORDER_CHECK_SHARES if scheme.plan.order == 2 else CHECK_SHARES
        for check, share in zip(self.checks, self._shares, strict=False):
            check.run(share, least=self._least if check is self.checks[0] else 1)

    def standing(self, continuation: float) -> float:
        return self._at_start(continuation)[0]

    def _offer(self, continuation: float) -> None:
        self._journal.offer(self._at_start(continuation)[1])

    def _value(self, check: Waves) -> float:
        return self.standing(check.estimate.start + check.estimate.shift)

    def grid_values(self) -> list[dict[str, float]]:
        """What every grid gave, the finest first."""
        return [
            {
                "steps": check.level.grid.steps,
                "y0": self._value(check),
                "standard_error": check.estimate.standard_error,
                "second_order": check.estimate.second_order,
                "paths": check.paths,
            }
            for check in self.checks + self._dropped
        ]

    def new_labels(self) -> tuple[int, ...]:
        """For the random streams of one more piece of work."""
        return (*self._labels, next(self._numbers))

    def _trained(self, grid: Grid, template: Level | None = None) -> Level:
        labels = self.new_labels()
        with self._journal.timed("training"):
            return train_level(self._scheme, self._pilot.scatter, grid, labels, self._journal, self._proposal, template)

    def _cheapest(self, check: Check) -> Waves:
        """Whichever leaves less variance for its cost: the check through the networks, or one without them.

        They disagree if a coefficient changes at states that no trial path reached, which one long step would not see.
        """
        scheme, pilot = self._scheme, self._pilot
        other: Waves
        if scheme.plan.is_steady and plain.applies(scheme, check.level):
            other = Survivors(check, scheme, pilot, check.level, self.new_labels(), self._journal)
            other.add_wave()
            return other
        if direct.applies(scheme, pilot) and not check.is_soon_precise:
            other = direct.Direct(check, scheme, pilot, self.new_labels(), self._journal)
        elif (
            plain.applies(scheme, check.level)
            and not check.is_soon_precise
            and plain.may_be_cheaper(check, scheme, pilot)
        ):
            other = plain.Plain(check, scheme, pilot, check.level, self.new_labels(), self._journal)
        else:
            return check
        other.add_wave()
        ours, theirs = other.estimate, check.estimate
        agrees = abs(ours.shift - theirs.shift) <= AGREEMENT * np.hypot(ours.standard_error, theirs.standard_error)
        is_cheaper = ours.standard_error**2 * other.work < theirs.standard_error**2 * check.work
        return other if agrees and is_cheaper else check

    def _on(self, grid: Grid, finer: Level | None = None) -> Waves:
        """A check like the main one. A grid may borrow the networks of a `finer` level."""
        if self.is_plain:
            level = Level(grid, [], [], np.zeros(0))
            return self._plain(
                self.through_networks, self._scheme, self._pilot, level, self.new_labels(), self._journal
            )
        borrowed = finer and finer.thinned()
        return self._checkable(borrowed if borrowed and not self.retrains else self._trained(grid, borrowed))

    def finest_under(self, scheme: Scheme) -> Waves:
        """A check like that of the finest grid, of a slightly different equation."""
        level, labels = self.checks[0].level, self.new_labels()
        if self.is_plain:
            return self._plain(self.through_networks, scheme, self._pilot, level, labels, self._journal)
        return Check(scheme, level, labels, self._journal)

    def _size(self, y0: float) -> float:
        return max(abs(y0), LEAST_Y0 * self._scheme.model.scale)

    def _checkable(self, level: Level) -> Check:
        return Check(self._scheme, level, self.new_labels(), self._journal)

    @property
    def work(self) -> float:
        """So far, in steps of a path through the check."""
        checks = self.checks + self._dropped
        trained = [check.level for check in checks] if self.retrains else [self.main.level]
        training = TRAINING_COST * self._scheme.batch.paths * sum(level.grid.steps for level in trained)
        return float(training + sum(check.work for check in checks))

    @property
    def rounding(self) -> float:
        model, dtype = self._scheme.model, self._scheme.batch.settings.dtype
        size = abs(self.main.estimate.start) + abs(model.offset) + model.scale
        return float(np.finfo(dtype).eps) * len(self.main.level.grid.times) ** 0.5 * size

    @property
    def limit(self) -> Limit:
        estimates = [check.estimate for check in self.checks]
        if self.exact:
            sampling = SAMPLING_95 * estimates[0].standard_error
            return Limit(self._value(self.checks[0]), 0.0, sampling, 0.0, 2, False, True)
        return extrapolate(
            [check.level.grid for check in self.checks],
            [self._value(check) for check in self.checks],
            [estimate.standard_error for estimate in estimates],
            # Borrowed networks have the same second-order error on each grid, which leaves the differences alone.
            [self.retrains * estimate.second_order + self.rounding for estimate in estimates],
            self._scheme.plan.order,
            self._value(self._dropped[0]) if self._dropped else None,
            self._coarser_order,
        )

    def _refine(self, keep: bool) -> None:
        self._coarser_order = self.limit.order
        self._dropped.insert(0, self.checks[-1])
        finest = self._on(self.checks[0].level.grid.refined())
        finest.run(1.0, self._least)
        self.checks = [finest, *self.checks[:2]]
        if keep and isinstance(finest, Check):
            self.main = self.through_networks = finest

    def polish(self, free_grid: bool) -> None:
        """While the bound is rough and the plan allows it, halve the steps or double a check's paths.

        A grid that is not free stays the solution's own, and finer ones are added only to see some convergence.
        """
        plan, refinements = self._scheme.plan, MOST_REFINEMENTS
        while True:
            limit, finest = self.limit, self.checks[0]
            self._offer(limit.value)
            goal = plan.goal * self._size(limit.value)
            noise = limit.sampling + (0 if limit.measured else min(limit.time_step, NOISY_STEP * limit.sampling))
            spent, noisiest = sum(check.work for check in self.checks), self._noisiest()
            can_refine = refinements and 2 * finest.level.grid.steps <= MOST_REFINED_STEPS
            too_coarse = limit.order < plan.order and not self.checks[-1].level.grid.coarsens_twice
            # A lower order than planned may only mean that convergence has not begun, which a finer grid will show.
            rough = (limit.measured or limit.order < plan.order) and limit.time_step > goal
            # Nor will paths mend a part that would be too large even if it were all noise, and they were all spent.
            rough |= self._has_trend and limit.time_step * min(spent / plan.check_work, 1) ** 0.5 > goal
            rough &= free_grid
            rough &= refinements == MOST_REFINEMENTS or spent + 2 * finest.work <= plan.check_work
            if can_refine and (
                rough or not limit.settled or (too_coarse and limit.time_step > ROUGHEST * abs(limit.value))
            ):
                refinements -= 1
                self._refine(keep=free_grid)
            elif (
                noise > max(plan.noise_goal * self._size(limit.value), limit.time_step / 2)
                and spent + noisiest.work <= plan.check_work
                and noisiest.paths < MOST_CHECK_GROWTH * plan.check_paths
            ):
                noisiest.grow(2)
            elif (
                loosest := max(self.checks[: 1 + self.retrains], key=lambda check: check.slack)
            ).slack > SLACK_SHARE * max(limit.sampling + limit.time_step, goal):
                loosest.fork()
            else:
                return

    @property
    def _has_trend(self) -> bool:
        finest, coarsest = self.checks[0], self.checks[-1]
        noise = np.hypot(finest.estimate.standard_error, coarsest.estimate.standard_error)
        return bool(abs(self._value(finest) - self._value(coarsest)) > SIGNIFICANT * noise)

    def _noisiest(self) -> Waves:
        """The check in which more work buys the most."""
        pairs = zip(self.checks, self._shares, strict=False)
        return max(pairs, key=lambda pair: (pair[1] * pair[0].estimate.standard_error) ** 2 / pair[0].work)[0]

    def meet(self, allowed: float, others: Callable[[], float], budget: float, may_refine: bool) -> None:
        """Bring the bound down to `allowed` with more paths or finer grids, keeping all the work so far.

        `others` gives the parts that neither shrinks. If those leave too little room, it takes better networks.
        """
        while (limit := self.limit).sampling + limit.time_step > (room := allowed - others()) > LEAST_ROOM * allowed:
            grid, paths, plan = self.checks[0].level.grid, self.checks[0].paths, self._scheme.plan
            noisiest = self._noisiest()
            trend = limit.time_step * (limit.measured or not limit.settled)
            if trend > room / 2:
                if (
                    not may_refine
                    or 2 * grid.steps > MAX_STEPS
                    or work(replace(plan, grid=grid.refined()), paths) > budget
                ):
                    return
                self._refine(keep=True)
                continue
            factor = np.clip(((limit.sampling + limit.time_step - trend) / (room - trend)) ** 2, *GROWTH)
            if work(replace(plan, grid=noisiest.level.grid), round(factor * noisiest.paths)) > budget:
                return
            noisiest.grow(float(factor))
