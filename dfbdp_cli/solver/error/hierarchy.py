"""Levels that halve each other, their checks, and the purchase of more of either."""

from collections.abc import Iterator
from functools import cached_property, partial
from itertools import count
from typing import Any

import numpy as np

from ..grid import Grid
from ..planning.pilot import Pilot
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..settings import MAX_STEPS
from ..training.backward import Level, steady_level, train_level
from ..training.proposal import Proposal
from . import direct, survivors
from .budget import Offer, buy, worth_of
from .check import Check
from .cut_off import cut_off_error
from .limit import SAMPLING_95, Limit, limit_of
from .opening import Opening
from .waves import Waves

NESTED_STEPS = 1 + 1 / 2 + 1 / 4  # of the three grids, for each step of the finest
USUAL_WAVES = 6  # of a check
LEAST_Y0 = 0.03  # of u's deviation along paths: a y0 that happens to be near zero is no reason to work without end
MOST_WORK = 4  # times the usual, unless a tolerance asks for more
CHEAP_SHARE = 0.1  # of the usual work: a check that will take less is not worth compiling a rival for
AGREEMENT = 4  # standard errors
LEAST_ROOM = 0.3  # of a tolerance; with less left for the noise, the paths would cost more than better networks
AT_ANY_PRICE = 1e-9  # a goal that makes every offer worth its cost


def first_work(scheme: Scheme) -> float:
    """About how many steps of a path a hierarchy takes, if its first result is good enough."""
    plan = scheme.plan
    grids = 1 if plan.exact_rate is not None else NESTED_STEPS
    return plan.grid.steps * grids * (scheme.batch.paths + (plan.check_paths or USUAL_WAVES * plan.wave_paths))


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
    ) -> None:
        """Unless `retrains`, coarse grids borrow networks."""
        self._scheme, self._pilot, self._labels, self._journal = scheme, pilot, labels, journal
        self._numbers, self._proposal = count(), proposal
        # Only a curved driver or a constraint responds to the error that a first wave sizes.
        self._first_waves = 1 if scheme.model.equation.plain and not scheme.one_step.values.constraint.acts else 2
        self.checks: list[Waves] = []  # the finest first
        level = self._trained(grid)  # that the solution keeps
        self.at_start = Opening(scheme.one_step, level.layers[0])
        level.preferences = self.at_start.preferences
        self.through_networks = Check(scheme, level, self.new_labels(), journal)
        self.through_networks.reach(self._first_waves * self.through_networks.wave_paths)
        self.is_plain = survivors.applies(scheme)  # whether y0 comes from paths without networks
        self.main = self._check(scheme, level) if self.is_plain else self._cheapest(self.through_networks)
        self.main.reach(1)
        self.retrains = retrains and not self.is_plain
        self.checks.append(self.main)
        self._offer(self.main.estimate.start + self.main.estimate.shift)
        self.exact = scheme.plan.exact_rate is not None  # one level is then enough
        while not (self.exact or self.checks[0].level.grid.coarsens_twice):
            self.checks.insert(0, self._on(self.checks[0].level.grid.refined()))
        while len(self.checks) < 3 and not self.exact:
            self.checks.append(self._on(self.checks[-1].level.grid.coarsened(), self.checks[-1].level))
        for check in self.checks:
            waves = self._first_waves if check is self.checks[0] else 1
            check.reach(max(scheme.plan.check_paths or 0, waves * check.wave_paths))

    def standing(self, continuation: float) -> float:
        return self.at_start(continuation)[0]

    def _offer(self, continuation: float) -> None:
        self._journal.offer(self.at_start(continuation)[1])

    def value(self, check: Waves) -> float:
        return self.standing(check.estimate.start + check.estimate.shift)

    def new_labels(self) -> tuple[int, ...]:
        """For the random streams of one more piece of work."""
        return (*self._labels, next(self._numbers))

    def _trained(self, grid: Grid, template: Level | None = None) -> Level:
        scheme, proposal = self._scheme, self._proposal
        train = partial(train_level, scheme, self._pilot.scatter, grid, self.new_labels(), self._journal, proposal)
        with self._journal.timed("training"):
            if not (proposal and scheme.model.equation.stationary):
                return train(template)
            nearest = template or (self.checks[0].level if self.checks else None)
            # Where paths last for ever, so would the errors of an earlier solve.
            end = (nearest.layers[0] if nearest else proposal.first) if scheme.model.equation.fades else None
            return steady_level(scheme, train(end=end, is_kept=not template))

    @cached_property
    def integral(self) -> direct.Direct | None:
        """Over one step to the horizon, if that is exact and agrees with the check through the networks.

        They disagree if a coefficient changes at states that no trial path reached, which one long step would not see.
        """
        if not direct.applies(self._scheme, self._pilot):
            return None
        integral = direct.Direct(self.through_networks, self._scheme, self._pilot, self.new_labels(), self._journal)
        integral.add_wave()
        ours, theirs = integral.estimate, self.through_networks.estimate
        agrees = abs(ours.shift - theirs.shift) <= AGREEMENT * np.hypot(ours.standard_error, theirs.standard_error)
        return integral if agrees else None

    def _cheapest(self, check: Check) -> Waves:
        """Whichever leaves less variance for its cost: the check through the networks, or the direct integral."""
        plan, theirs = self._scheme.plan, check.estimate
        usual_bound = SAMPLING_95 * theirs.standard_error * (check.work / plan.usual_work) ** 0.5
        is_cheap = usual_bound <= CHEAP_SHARE * plan.goal * abs(theirs.start + theirs.shift)
        if is_cheap or not (other := self.integral):
            return check
        return other if other.estimate.standard_error**2 * other.work < theirs.standard_error**2 * check.work else check

    def _check(self, scheme: Scheme, level: Level) -> Waves:
        if self.is_plain:
            check, labels = self.through_networks, self.new_labels()
            return survivors.Survivors(check, scheme, self._pilot, level, labels, self._journal)
        return Check(scheme, level, self.new_labels(), self._journal)

    def _on(self, grid: Grid, finer: Level | None = None) -> Waves:
        """A check like the main one. A grid may borrow the networks of a `finer` level."""
        if self.is_plain:
            return self._check(self._scheme, Level(grid, [], [], np.zeros(0)))
        borrowed = finer and finer.thinned()
        level = borrowed if borrowed and not self.retrains else self._trained(grid, borrowed)
        level.preferences = self.at_start.preferences
        return self._check(self._scheme, level)

    def finest_under(self, scheme: Scheme) -> Waves:
        """A check like that of the finest grid, of a slightly different equation."""
        return self._check(scheme, self.checks[0].level)

    @cached_property
    def cut_off(self) -> float:
        """The error from ending a stationary problem's paths. The middle grid shows it at half the cost."""
        if not self._scheme.model.equation.stationary:
            return 0.0
        plan = self._scheme.plan
        return plan.stake + cut_off_error(self.checks[1], plan.decay, partial(self._check, self._scheme))

    @property
    def size(self) -> float:
        return max(abs(self.value(self.checks[0])), LEAST_Y0 * self.through_networks.moments.movement**0.5)

    @property
    def work(self) -> float:
        """So far, in steps of a path through the check."""
        trained = self.checks if self.retrains else [self.main]
        training = sum(self._scheme.plan.training_work(check.level.grid) for check in trained)
        return float(training + sum(check.work for check in self.checks))

    @property
    def rounding(self) -> float:
        model, dtype = self._scheme.model, self._scheme.batch.settings.dtype
        size = abs(self.main.estimate.start) + abs(model.offset) + model.scale
        return float(np.finfo(dtype).eps) * len(self.main.level.grid.times) ** 0.5 * size

    def grid_values(self) -> dict[str, Any]:
        """What every grid gave, the finest first: the arguments of `limit_of`."""
        estimates, order = [check.estimate for check in self.checks], self._scheme.plan.order
        return {
            "steps": [check.level.grid.typical_step(order) for check in self.checks],
            "values": [self.value(check) for check in self.checks],
            "noise": [estimate.standard_error for estimate in estimates],
            # Borrowed networks have the same second-order error on each grid, which leaves the differences alone.
            "doubt": [self.retrains * estimate.second_order + self.rounding for estimate in estimates],
            "order": order,
            "size": self.size,
        }

    @property
    def limit(self) -> Limit:
        return limit_of(**self.grid_values())

    def _refine(self, keep: bool) -> None:
        finest = self._on(self.checks[0].level.grid.refined())
        finest.reach(max(self.checks[0].paths, self._first_waves * finest.wave_paths))
        self.checks.insert(0, finest)
        if keep and isinstance(finest, Check):
            self.main = self.through_networks = finest

    def _offers(self, goal: float, free_paths: bool, free_grid: bool) -> Iterator[Offer]:
        """More paths on any grid, a closer look at the second order, and a finer grid.

        A grid that is not free stays the solution's own, and finer ones are added only to see some convergence.
        """
        limit, plan, finest = self.limit, self._scheme.plan, self.checks[0]
        self._offer(limit.value)
        worth = partial(worth_of, goal=max(goal * self.size, self.rounding), usual_work=plan.usual_work)
        for k, check in enumerate(self.checks):
            paths, (gain, fork_work) = check.further_paths, check.fork_gain
            fall = limit.fall(k, check.estimate.standard_error * (check.paths / paths) ** 0.5)
            more = partial(check.reach, check.paths + paths)
            yield Offer(free_paths * worth(fall, limit.bound), paths * check.level.grid.steps, more)
            share = abs(limit.weights[k]) if self.retrains else check is finest
            yield Offer(free_paths * worth(share * gain, limit.bound + self.training), fork_work, check.fork)
        if not self.exact and 2 * finest.level.grid.steps <= MAX_STEPS:
            cost = 2 * (finest.work + (not self.is_plain) * plan.training_work(finest.level.grid))
            gain = free_grid * worth(limit.fall(-1, finest.estimate.standard_error), limit.bound)
            yield Offer(gain if limit.settled else np.inf, cost, partial(self._refine, keep=free_grid))

    def improve(self, free_grid: bool) -> None:
        plan = self._scheme.plan
        buy(partial(self._offers, plan.goal, not plan.check_paths, free_grid), MOST_WORK * plan.usual_work)

    def meet(self, allowed: float, free_grid: bool, budget: float) -> None:
        """Bring the bound down to `allowed`, unless the training leaves too little room for that."""

        def offers() -> Iterator[Offer]:
            limit, room = self.limit, allowed - self.training - self.rounding
            if room > LEAST_ROOM * allowed > 0 and (limit.bound > room or not limit.settled):
                yield from self._offers(AT_ANY_PRICE, True, free_grid)

        buy(offers, budget)

    @property
    def training(self) -> float:
        """A wrong decision or a driver's curvature errs the same way on all grids, and the limit subtracts some."""
        errors = np.array([check.estimate.second_order for check in self.checks])
        if not self.retrains:
            return float(errors[0])
        signed = self.limit.weights * errors
        return float(max(signed.clip(0).sum(), -signed.clip(None, 0).sum()))
