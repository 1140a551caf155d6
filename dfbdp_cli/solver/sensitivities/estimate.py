"""From lanes of paths on each grid to the sensitivities and their bounds."""

from functools import partial
from typing import Any

import numpy as np

from ...equation.errors import SolveError
from ..error.estimate import Outcome
from ..error.extrapolation import SAMPLING_95, SIGNIFICANT
from ..error.ladder import LEAST_Y0
from ..forward.substeps import count_legs
from ..planning.pilot import Pilot
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from .request import Request
from .step import Stage
from .walk import Walker

Found = dict[str, np.ndarray]
FIRST_LANES = 12  # on each grid: they give its standard error
GOAL, HESSIAN_GOAL = 3e-3, 0.015  # of the noise's bound in norm, at which no more paths are taken
# Steps of a path, times d and a few for the network: about as long as a solve takes. A Hessian needs more.
WORK, NETWORK_WORK, HESSIAN_WORK = 1e7, 4, 6
GROWTH = (0.25, 3)  # of the lanes in one wave: the noise that asks for them is itself only an estimate
PATH_COST = 2  # of a step of a path with its derivatives, in those of training: for the progress shown
HESSIAN_STEPS = 3  # what it adds to a lane, in steps
# A driver's curvature, or a rule's wrong decision, errs at second order in y0 but at first order in its derivatives:
# by about this share of the square root of that relative error.
FIRST_ORDER_SHARE = 0.3
BEND_REACH = 3  # times the values' bend over the three grids: what an error of half the order leaves at the limit
STEERED_TREND = 0.01  # of a derivative, on the coarsest grid, under a driver in z or B
ROUGHER = 4  # times that of y0: the relative error that a grid typically leaves in a derivative
ROUNDING = 1e-4  # from float32, and from differencing the numbers inside the equation


class _Estimate:
    def __init__(self, scheme: Scheme, pilot: Pilot, request: Request, outcome: Outcome, journal: Journal) -> None:
        self._scheme, self._names, self._outcome, self._journal = scheme, request.names, outcome, journal
        ladder = outcome.ladder
        levels = [ladder.main.level.thinned().thinned()] if ladder.exact else [check.level for check in ladder.checks]
        if ladder.is_plain:
            levels = [ladder.main.level, ladder.main.level.thinned(), ladder.main.level.thinned().thinned()]
        self._grids, self._labels = [level.grid for level in levels], ladder.new_labels()
        self._walker = Walker(scheme, pilot, request, self._grids[-1])
        self._stages = [
            self._walker.stages(own, check.defect.shift) for own, check in zip(levels, ladder.checks, strict=True)
        ]
        scheme.batch.rehearse(partial(self._walker.rehearse, self._stages[0][0]))
        self._lanes: list[list[Found]] = [[] for _ in levels]

    def add(self, count: int) -> None:
        """That many lanes on the finest grid. A coarser one gets the same work, and so more."""
        like: Any = dict.fromkeys([*self._names, *["blurred"] * ("hessian" in self._names)], 0)
        for level, (lanes, stages) in enumerate(zip(self._lanes, self._stages, strict=True)):
            labels, more = (*self._labels, level, len(lanes)), count * 2**level
            lanes += self._journal.once(labels, partial(self._wave, stages, labels, more), like=[like] * more)
            if broken := [name for name in like if not np.isfinite([lane[name] for lane in lanes]).all()]:
                raise SolveError(
                    f"sensitivities: the derivative in {broken[0]} is not finite on the paths. A function may have an "
                    "infinite slope, or be undefined in a branch that `where` discards: guard its argument too."
                )
            self._journal.advance("sensitivities", PATH_COST * more * self._scheme.batch.width * len(stages))

    def _wave(self, stages: list[Stage], labels: tuple[int, ...], count: int) -> list[Found]:
        return self._scheme.batch.each(lambda lane, _: self._walker.lane(stages, (*labels, lane)), range(count))

    @property
    def lanes(self) -> int:
        return len(self._lanes[0])

    @property
    def steps(self) -> int:
        return sum(
            (grid.steps + HESSIAN_STEPS * ("hessian" in self._names)) * 2**k for k, grid in enumerate(self._grids)
        )

    def _limits(self, name: str) -> np.ndarray:
        """The value, and its bounds for sampling and for the time step."""
        samples = [np.array([lane[name] for lane in own]) for own in self._lanes]
        means = np.array([own.mean(axis=0) for own in samples])
        errors = np.array([own.std(axis=0, ddof=1) / len(own) ** 0.5 for own in samples])
        if len(self._grids) == 1:
            return np.stack([means[0], SAMPLING_95 * errors[0], 0 * errors[0]])
        columns = zip(*(part.reshape(3, -1).T for part in (means, errors)), strict=True)
        return np.array([self._limit(*column) for column in columns]).T.reshape(means.shape)

    def _limit(self, means: np.ndarray, errors: np.ndarray) -> tuple[float, float, float]:
        """A line through the three grids' values. Where noise hides its slope, that of y0 says how large it may be."""
        limit, size = self._outcome.limit, abs(means[0]) + errors[0] + 1e-100
        # Λ follows z and B only to first order. That is nothing to a small correction, but a derivative feels it.
        steered = self._scheme.model.equation.reads_z or self._scheme.model.equation.reads_b
        steps = np.array([grid.error_size(min(limit.order, 1) if steered else limit.order) for grid in self._grids])
        steps /= steps[0]
        errors, (fine, _, coarse) = errors + 1e-8 * size, (check.defect for check in self._outcome.ladder.checks)

        def clear(weights: np.ndarray) -> float:
            """What of this combination stands out of the noise."""
            return max((weights @ means) ** 2 - (SIGNIFICANT * np.linalg.norm(weights * errors)) ** 2, 0) ** 0.5

        usual = np.hypot(fine.start + fine.shift - coarse.start - coarse.shift, coarse.standard_error) / self._size
        line = np.column_stack([np.ones(3), steps]) / errors[:, None]
        # A derivative that nearly cancels has a larger trend than its size suggests, which only its own values show.
        seen = clear(np.linalg.pinv(line)[1] / errors)
        trend = ROUGHER * np.hypot((usual + ROUNDING + STEERED_TREND * steered) * size / (steps[2] - 1), seen)
        weights = np.linalg.pinv(np.vstack([line, [0, 1 / trend]]))[0]
        # How far the finest grid's value lies off the line through the other two.
        bend = clear(np.array([1, 0, 0]) - np.array([0, steps[2] - 1, 1 - steps[1]]) / (steps[2] - steps[1]))
        time_step = BEND_REACH * bend + limit.time_step / self._size * size
        return weights[:3] @ (means / errors), SAMPLING_95 * float(np.linalg.norm(weights)), time_step

    @property
    def _size(self) -> float:
        return max(abs(self._outcome.y0), LEAST_Y0 * self._scheme.model.scale)

    def _relative_training(self) -> float:
        return FIRST_ORDER_SHARE * (self._outcome.ladder.main.defect.second_order / self._scheme.model.scale) ** 0.5

    def wanted(self, name: str, effort: float, budget: int) -> int:
        """How many more lanes this one asks for now."""
        value, sampling, _ = map(np.linalg.norm, self._limits(name).reshape(3, -1))
        shortfall = sampling / ((HESSIAN_GOAL if name == "hessian" else GOAL) / effort**0.5 * value + 1e-100)
        lanes = min(self.lanes * np.clip(shortfall**2 - 1, *GROWTH), budget - self.lanes)
        return 2 * int(np.ceil(lanes / 2)) if shortfall > 1 else 0

    def result(self, name: str) -> np.ndarray:
        """The value, its noise and its other errors."""
        value, sampling, time_step = self._limits(name)
        inherited = (self._outcome.unseen / self._size + ROUNDING) * np.abs(value)
        blurred = np.abs(self._limits("blurred")[0]) if name == "hessian" else 0
        return np.stack([value, sampling, time_step + self._relative_training() * np.abs(value) + inherited + blurred])


def _budget(scheme: Scheme) -> float:
    """In steps of a path."""
    equation = scheme.model.equation
    legs = count_legs(scheme.plan.splitting, bool(equation.sources))
    return WORK * scheme.batch.settings.train.effort / (legs * (equation.d + NETWORK_WORK))


def foreseen_work(scheme: Scheme) -> float:
    return PATH_COST * _budget(scheme)


def sensitivities(
    scheme: Scheme, pilot: Pilot, request: Request, outcomes: list[Outcome], journal: Journal
) -> dict[str, dict[str, Any]]:
    effort, names, results = scheme.batch.settings.train.effort, request.names, []
    work = _budget(scheme) / scheme.batch.width
    for outcome in outcomes:
        estimate = _Estimate(scheme, pilot, request, outcome, journal)
        usual = max(FIRST_LANES, round(work / estimate.steps))
        budgets = {name: usual * (HESSIAN_WORK if name == "hessian" else 1) for name in names}
        more = FIRST_LANES
        journal.progress.foresee(foreseen_work(scheme))
        while more > 0:
            estimate.add(more)
            more = max(estimate.wanted(name, effort, budget) for name, budget in budgets.items())
        results.append({name: estimate.result(name) for name in names})
    means = {name: np.mean([result[name] for result in results], axis=0) for name in names}
    return {
        name: {"value": value.tolist(), "error_estimate": (noise / len(outcomes) ** 0.5 + others).tolist()}
        for name, (value, noise, others) in means.items()
    }
