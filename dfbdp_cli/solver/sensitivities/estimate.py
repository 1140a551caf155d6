"""The sensitivities and their bounds: which estimator each gets, and how many paths."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...equation.errors import SolveError
from ..error.budget import Offer, buy, worth_of
from ..error.hierarchy import Hierarchy
from ..error.repeat import Repeat
from ..forward.substeps import count_legs
from ..grid import Grid
from ..planning.plan import PINNED_COST
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..training.backward import Level
from .bumps import Bumps
from .discontinuities import needs_differences
from .request import Request
from .series import TRAINING_STEPS, Estimator, Series
from .walk import BLURRED, AlongPaths

GOAL, HESSIAN_GOAL = 5e-3, 0.03  # of a bound, in norm
LEAST_ELASTICITY = 0.1  # a derivative that happens to be near zero is no reason to work without end
# Steps of a path times d, the jumps that a step has room for and a few for the network: about a solve.
WORK, NETWORK_WORK = 1e7, 4
MOST_WORK = 16  # times that
# A driver's curvature, or a wrong decision, errs at second order in y0 but at first order in its derivatives:
# by about this share of the square root of that relative error.
FIRST_ORDER_SHARE = 0.3
SPANS = 3  # of a stationary problem's paths: the network on which they end knows nothing of a change in a param
ROUNDING = 1e-4  # from float32, and from differencing the numbers inside the equation


def _levels(hierarchy: Hierarchy, is_direct: bool, spans: int) -> list[Level]:
    levels = _checked_levels(hierarchy, is_direct)
    return [level.lasting(level.grid.lengthened(spans)) for level in levels] if spans > 1 else levels


def _checked_levels(hierarchy: Hierarchy, is_direct: bool) -> list[Level]:
    main = hierarchy.main.level
    if is_direct:
        return [main.on(Grid(main.grid.times[[0, -1]], main.grid.kinds[[0, -1]]))]
    if hierarchy.exact:
        return [main.thinned().thinned()]
    return (
        [main, main.thinned(), main.thinned().thinned()]
        if hierarchy.is_plain
        else [each.level for each in hierarchy.checks[:3]]
    )


def _usual_work(scheme: Scheme) -> float:
    """In steps of a path."""
    equation = scheme.model.equation
    legs = count_legs(scheme.plan.splitting, bool(equation.sources))
    jumps = scheme.model.stepper.most_jumps(scheme.plan.grid.longest_step) if equation.sources else 0
    cost = legs * (equation.d + jumps + NETWORK_WORK) * (2 * PINNED_COST if scheme.plan.rough_obstacle else 1)
    return WORK * scheme.batch.settings.train.effort / cost


def foreseen_work(scheme: Scheme) -> float:
    return TRAINING_STEPS * _usual_work(scheme)


class _Estimate:
    """Of one repeat. Derivatives along paths serve all names at once. Differences serve where those would miss a jump,
    or are not finite.
    """

    def __init__(self, scheme: Scheme, request: Request, repeat: Repeat, journal: Journal) -> None:
        self._scheme, self._request, self._repeat, self._journal = scheme, request, repeat, journal
        self._size = repeat.hierarchy.size
        self._labels = repeat.hierarchy.new_labels()
        self._sources: dict[str, list[Series]] = {}
        self.failures: dict[str, str] = {}
        self._spans = SPANS if scheme.model.equation.stationary and request.params else 1
        is_hidden = needs_differences(scheme.model.equation) or scheme.plan.rough_obstacle or request.moves_a_bound
        if request.entries and not is_hidden:
            self._along_paths()
        if rest := [name for name in request.names if name not in self._sources]:
            self._by_differences(rest)
        self._series = list(dict.fromkeys(each for own in self._sources.values() for each in own))

    def _new_series(self, estimator: Estimator, number: int) -> Series:
        """A derivative converges no faster than y0, whose grids have less noise, and is no nearer to its limit."""
        shown = self._repeat.limit
        estimator = estimator._replace(
            order=min(estimator.order, shown.order), roughness=estimator.roughness * max(shown.severity, 1)
        )
        return Series(estimator, self._scheme.batch, self._journal, (*self._labels, number))

    def _along_paths(self) -> None:
        hierarchy = self._repeat.hierarchy
        shifts = [check.estimate.shift for check in hierarchy.checks[:3]]
        try:  # a Hessian needs a u without kinks
            is_direct = "hessian" not in self._request.names and hierarchy.integral is not None
        except SolveError:  # y0 did not need it, and must not fall with it
            is_direct = False
        along_paths = AlongPaths(
            self._scheme, self._request, _levels(hierarchy, is_direct, self._spans), shifts, is_direct
        )
        series = self._new_series(along_paths.estimator(), 0)
        broken = {name for (name, _), limit in zip(series.estimator.entries, series.limits, strict=True) if not limit}
        self._sources = {name: [series] for name in self._request.names if name not in broken}

    def _by_differences(self, names: list[str]) -> None:
        bumps = Bumps(
            self._scheme,
            self._request,
            self._repeat,
            _levels(self._repeat.hierarchy, False, self._spans),
            self._journal,
        )
        for name in names:
            try:
                self._sources[name] = [
                    self._new_series(bumps.estimator(entry, number), number)
                    for number, entry in enumerate(self._request.entries, 1)
                    if entry[0] == name
                ]
            except SolveError as error:
                self.failures[name] = str(error)

    def _limits(self, name: str, kept_as: str | None = None) -> np.ndarray:
        """[3, entries]: the value, and its bounds for sampling and for the rest. NaN where it is not finite."""
        found = np.zeros((3, np.prod(self._request.shapes[name], dtype=int)))
        for series in self._sources[name]:
            for (own, index), limit in zip(series.estimator.entries, series.limits, strict=True):
                if own == (kept_as or name):
                    found[:, index] = (limit.value, limit.sampling, limit.time_step) if limit else np.nan
                    found[2, index] += series.estimator.rounding
        return found

    def parts(self, name: str) -> np.ndarray:
        """[3, entries]: the value, its noise and its other errors."""
        (value, sampling, time_step), model = self._limits(name), self._scheme.model
        training = FIRST_ORDER_SHARE * (self._repeat.hierarchy.main.estimate.second_order / model.scale) ** 0.5
        # What is left after that many spans, if a derivative grows with the time as that in a rate of discount does.
        cut_off = (1 + 4 * self._spans) * self._scheme.plan.decay ** (2 * self._spans) * (name in self._request.params)
        others = time_step + (cut_off + training + self._repeat.unseen / self._size + ROUNDING) * np.abs(value)
        blurred = np.abs(self._limits(name, BLURRED)[0]) if name == "hessian" else 0
        return np.stack([value, sampling, others + blurred])

    def _goals(self, name: str, value: np.ndarray) -> np.ndarray:
        """For each entry: a share of their norm. A Hessian's is taken in deviations, as its units may differ widely."""
        scheme, model = self._scheme, self._scheme.model
        deviations = np.abs(scheme.one_step.scale * model.stepper.host_unit(model.equation.x0))
        units: Any = model.equation.horizon
        if name == "hessian":
            units = np.outer(deviations, deviations).ravel()
        elif name != "t":
            units = np.linalg.norm(deviations) if name == "x0" else self._request.size(name, 0)
        size = max(np.linalg.norm(value * units), LEAST_ELASTICITY * min(self._size, model.scale))
        share = (HESSIAN_GOAL if name == "hessian" else GOAL) / scheme.batch.settings.train.effort**0.5
        return np.broadcast_to(share * size / units, value.shape)

    def _offers(self) -> Iterator[Offer]:
        worths = {series: np.zeros(len(series.falls)) for series in self._series}
        for name, sources in self._sources.items():
            value, sampling, others = self.parts(name)
            bounds, goals = sampling + others, self._goals(name, value)
            for series in sources if np.isfinite(bounds).all() else ():
                columns = [column for column, (own, _) in enumerate(series.estimator.entries) if own == name]
                places = [series.estimator.entries[column][1] for column in columns]
                worth = worth_of(series.falls[:, columns], bounds[places], goals[places], _usual_work(self._scheme))
                worths[series] = np.maximum(worths[series], worth.sum(axis=1))
        for series, own in worths.items():
            yield from (Offer(worth, series.cost_of_growing(k), partial(series.grow, k)) for k, worth in enumerate(own))

    def narrow(self) -> None:
        buy(self._offers, MOST_WORK * _usual_work(self._scheme) - sum(series.work for series in self._series))
        for series in self._series:
            self._journal.log(f"sensitivities: {series}")
        for name in self._sources:
            if not np.isfinite(self.parts(name)).all():
                self.failures[name] = "it is not finite on some paths, where a function may be undefined"


def _reported(name: str, shape: tuple[int, ...], estimates: list[_Estimate]) -> dict[str, Any]:
    for estimate in estimates:
        if name in estimate.failures:
            return {"value": None, "error_estimate": None, "error": estimate.failures[name]}
    value, noise, others = np.mean([estimate.parts(name) for estimate in estimates], axis=0).reshape(3, *shape)
    bound = noise / len(estimates) ** 0.5 + others
    if name == "hessian":  # only its upper triangle is estimated
        value, bound = (part + np.triu(part, 1).T for part in (value, bound))
    return {"value": value.tolist(), "error_estimate": bound.tolist()}


def sensitivities(
    scheme: Scheme, request: Request, repeats: list[Repeat], journal: Journal
) -> dict[str, dict[str, Any]]:
    estimates = []
    for repeat in repeats:
        journal.progress.foresee(foreseen_work(scheme))
        estimates.append(_Estimate(scheme, request, repeat, journal))
        estimates[-1].narrow()
    return {name: _reported(name, request.shapes[name], estimates) for name in request.names}
