"""Derivatives as differences of the corrected y0, on common random numbers.

Where an event's function jumps, all that follows on a path jumps with it, and later events may test the same stored
state again. No derivative along paths sees that, but a difference does. Its width shrinks with the time step, so one
extrapolation removes the errors of both.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import jax
import numpy as np

from ...equation.errors import InputError, SolveError
from ...tracing.static_part import take_apart
from ..approximation.candidates import sources_of
from ..error.check import route_of
from ..error.correction import Correction, Start, together
from ..error.limit import USUAL_STEP
from ..error.repeat import Repeat
from ..error.sums import Moments
from ..forward.noise import group_size
from ..forward.simulation import Simulation
from ..grid import Grid
from ..numerics import TINY
from ..runtime.journal import Journal
from ..schemes.base import Scheme
from ..step.intervals import Weighting
from ..step.one_step import OneStep
from ..step.values import Values
from ..training.backward import Level
from .discontinuities import reads_time
from .request import Request, World
from .series import Entry, Estimator

PATH_COST = 0.5  # of a step of a path, in those with derivatives
SAMPLES_RANGE, LEAST_SAMPLES = 4, 4  # by that factor they may differ from the plan's
FIRST_CHUNKS = 2  # each has several independent groups
# The widest difference is halved while a quarter of it gives a clearly other derivative: by this share of that, and
# by this share of u's size over the width. It is widened while it moves the paths' values by less than the last.
MOST_CURVED, NEGLIGIBLE, LEAST_EFFECT = 0.02, 1e-3, 0.03
MOST_HALVINGS, MOST_WIDENINGS = 12, 10  # a still narrower difference is lost in rounding, and looks straight
ROUGHER = 10  # than a usual grid's error is that of the narrowest difference


class Setting(NamedTuple):
    """Of the equation, the start and the time, each as a change from the solve's own."""

    param: tuple[str, int, float] | None = None
    x0: tuple[tuple[int, float], ...] = ()
    delay: float = 0.0


Stencil = list[tuple[float, Setting]]  # weights


def _samples_for(usual: int, moments: Moments) -> int:
    """Of each expectation: the least noise for the work, if the usual number takes half of a step's time."""
    ratio = np.sqrt(max(moments.from_sampling, 0) / (max(moments.from_networks, 0) + TINY))
    return max(int(usual * 2.0 ** round(np.log2(ratio.clip(1 / SAMPLES_RANGE, SAMPLES_RANGE)))), LEAST_SAMPLES)


def _central(moved: Callable[[float], Setting], width: float) -> Stencil:
    return [(side / (2 * width), moved(side * width)) for side in (1, -1)]


def _later(width: float) -> Stencil:
    return [(weight / width, Setting(delay=k * width)) for k, weight in enumerate((-1.5, 2, -0.5))]


def _second(i: int, j: int, ratio: float, width: float) -> Stencil:
    """The width in x[j] is `ratio` times that in x[i]."""
    if i == j:
        return [(weight / width**2, Setting(x0=((i, side * width),))) for side, weight in ((0, -2), (1, 1), (-1, 1))]
    return [
        (first * second / (4 * ratio * width**2), Setting(x0=((i, first * width), (j, second * ratio * width))))
        for first in (1, -1)
        for second in (1, -1)
    ]


class Bumps:
    def __init__(self, scheme: Scheme, request: Request, repeat: Repeat, levels: list[Level], journal: Journal) -> None:
        """A single level is exact, and serves every width."""
        hierarchy, order = repeat.hierarchy, scheme.plan.order
        if scheme.model.equation.reads_z or scheme.model.equation.reads_b:  # the check's Λ follows them to first order
            order = min(order, 1)
        self._order = order
        self._scheme, self._request, self._journal = scheme, request, journal
        self._size, self._labels = min(hierarchy.size, scheme.model.scale), hierarchy.new_labels()
        self._batch, self._equation, self._levels = scheme.batch, scheme.model.equation, levels * (3 // len(levels))
        self._samples = _samples_for(scheme.plan.samples, hierarchy.through_networks.moments)
        self._steps = (
            [level.grid.typical_step(order) for level in levels] if levels[1:] else USUAL_STEP * 2.0 ** np.arange(3)
        )
        self._routes = [route_of(scheme, level) for level in self._levels]
        grid = self._levels[-1].grid
        self._opening = float(grid.times[grid.kinds > 0][1])
        self._variant, self._start = cache(self._new_variant), cache(self._new_start)
        self._diagonal = cache(self._width_of_diagonal)

    def _values_in(self, world: World) -> Values:
        """The networks' features follow the param too, where it leaves their form alone. That cuts the noise."""
        features = self._scheme.model.features
        sources = sources_of(world.constraint.equation, world.constraint.payoffs, world.constraint.shapes)
        if take_apart(sources)[0].text == take_apart(features.sources)[0].text:
            features = features._replace(sources=sources)
        return Values(replace(self._scheme.model, features=features._replace(stepper=world.stepper)), world.constraint)

    def _new_variant(self, param: tuple[str, int, float] | None) -> tuple[Correction, Values, Weighting]:
        scheme, weighting = self._scheme, self._scheme.weighting
        values = self._values_in(self._request.moved(*param)) if param else scheme.one_step.values
        if param and weighting.exact_rate is not None:
            equation = values.model.equation
            rate = -jax.grad(equation.driver, 2)(0.0, equation.x0, 0.0, np.zeros(equation.d), 0.0)
            weighting = weighting._replace(exact_rate=float(rate))
        sampling = scheme.plan.sampling._replace(samples=self._samples, is_crowded=False)
        simulation = Simulation(values.model.stepper, self._batch, scheme.one_step.simulation.lifetime)
        one_step = OneStep(values, simulation, sampling, scheme.plan.marks, scheme.one_step.scale)
        return Correction(one_step), values, weighting

    def _new_start(self, setting: Setting, k: int) -> Start:
        (correction, values, weighting), level = self._variant(setting.param), self._levels[k]
        stepper, x0 = values.model.stepper, values.model.equation.x0.copy()
        for j, change in setting.x0:
            x0[j] += change
        times = level.grid.times + setting.delay * np.maximum(1 - level.grid.times / self._opening, 0)
        intervals = weighting.intervals(stepper, Grid(times, level.grid.kinds))
        route = self._routes[k]._replace(opening=self._routes[k].opening._replace(t=setting.delay), intervals=intervals)
        return Start(correction, route, self._batch.rows(np.tile(x0, (self._batch.width, 1))))

    def _rows(self, stencil: Stencil, k: int, labels: tuple[int, ...]) -> tuple[np.ndarray, float]:
        """Each path's estimate, and the root mean square of how far the stencil moves its value."""
        found = together([self._start(setting, k) for _, setting in stencil], labels, 0.0)
        values = np.array([each.values for each in found])
        if np.ptp([each.inside for each in found]):  # a start has crossed a wall
            values = values * np.nan
        return np.array([weight for weight, _ in stencil]) @ values, float(
            np.sqrt(np.mean(np.ptp(values, axis=0) ** 2))
        )

    def _trial(self, stencil: Callable[[float], Stencil], width: float, labels: tuple[int, ...]) -> np.ndarray:
        """Whether the width is too large, and whether it is too small."""
        try:
            for each in (width, width / 4):
                for _, setting in stencil(each):
                    self._start(setting, 2)
        except InputError:  # past the end of its range
            return np.array([True, False])
        chunks = self._batch.each(
            lambda _, each: self._rows(stencil(each[0]), 2, (*labels, each[1])),
            [(each, chunk) for each in (width, width / 4) for chunk in range(FIRST_CHUNKS)],
        )
        wide, narrow = np.reshape([rows for rows, _ in chunks], (2, -1))
        groups = (wide - narrow).reshape(-1, group_size(self._batch.width)).mean(axis=1)
        clear = abs(groups.mean()) - 2 * groups.std(ddof=1) / len(groups) ** 0.5
        least = NEGLIGIBLE * self._size * sum(abs(weight) for weight, _ in stencil(width))
        is_straight = clear <= max(MOST_CURVED * abs(narrow.mean()), least)
        return np.array([not is_straight, chunks[0][1] < LEAST_EFFECT * self._size])

    def _width(
        self, stencil: Callable[[float], Stencil], width: float, may_widen: bool, labels: tuple[int, ...]
    ) -> float:
        """The search starts from a generous one."""
        halvings = widenings = 0
        while halvings <= MOST_HALVINGS:
            own = (*self._labels, *labels, halvings + widenings)
            is_large, is_small = self._journal.once(own, partial(self._trial, stencil, width, own), like=np.zeros(2))
            if is_large:
                width, halvings = width / 2, halvings + 1
            elif is_small and may_widen and not halvings and widenings < MOST_WIDENINGS:
                width, widenings = 4 * width, widenings + 1
            else:
                return width
        raise SolveError(
            "differences of y0 do not settle as they narrow: it jumps at this value, or is not finite beside it"
        )

    def _width_of_diagonal(self, j: int) -> float:
        return self._width(partial(_second, j, j, 1.0), self._deviation(j), False, (0, j))

    def _deviation(self, j: int) -> float:
        return float(self._scheme.model.stepper.host_unit(self._equation.x0)[j] * self._scheme.one_step.scale[j])

    def _stencil(self, entry: Entry, labels: tuple[int, ...]) -> tuple[Callable[[float], Stencil], float]:
        name, index = entry
        if name == "hessian":
            i, j = divmod(index, self._equation.d)
            return partial(_second, i, j, self._diagonal(j) / self._diagonal(i)), self._diagonal(i)
        if name == "t":
            # Before the start, a function of the time is not defined.
            stencil = _later if reads_time(self._equation) else partial(_central, lambda change: Setting(delay=change))
            return stencil, self._width(stencil, self._opening / 4, False, labels)
        if name == "x0":
            stencil = partial(_central, lambda change: Setting(x0=((index, change),)))
            return stencil, self._width(stencil, self._deviation(index), False, labels)
        stencil = partial(_central, lambda change: Setting((name, index, change)))
        return stencil, self._width(stencil, self._request.size(name, index) / 2, True, labels)

    def estimator(self, entry: Entry, number: int) -> Estimator:
        """`number` tells it from the solve's others."""
        stencil, widest = self._stencil(entry, (1, number))
        stencils = [stencil(widest * float(step / self._steps[-1])) for step in self._steps]

        def sample(k: int, labels: tuple[int, ...]) -> np.ndarray:
            rows = self._rows(stencils[k], k, labels)[0]
            return rows.reshape(-1, group_size(len(rows))).mean(axis=1, keepdims=True)

        for k, own in enumerate(stencils):  # before any thread needs them
            for _, setting in own:
                self._start(setting, k)
        path_cost = PATH_COST * (1 + self._samples / self._scheme.plan.samples) / 2
        costs = [path_cost * len(stencils[0]) * self._batch.width * level.grid.steps for level in self._levels]
        model = self._scheme.model
        of_one = np.finfo(self._batch.settings.dtype).eps * (abs(model.offset) + model.scale)
        rounding = float(of_one * sum(abs(weight) for weight, _ in stencils[0]))
        return Estimator([entry], list(self._steps), self._order, ROUGHER, costs, FIRST_CHUNKS, sample, rounding)
