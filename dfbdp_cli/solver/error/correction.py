"""How far the trained networks are from solving their own discrete scheme, along one chunk of fresh paths."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from ...equation.coefficients import Feedback
from ...equation.shapes import Rows, Scalar, States
from ...tracing.xla_options import Use
from ..approximation.model import Layer
from ..forward.dates import EventTime
from ..forward.noise import key_for
from ..numerics import TINY
from ..step.expectation import Expected
from ..step.intervals import Interval
from ..step.local import Local
from ..step.one_step import OneStep
from ..step.values import Choosing
from .packing import Pack, Packing
from .sums import Arrival, Finding, Later, Moments, added_roughness, step_back, with_edge, with_twins

LOCAL, EXPECTATION, ADVANCE = range(3)  # labels of a step's random streams
WAITING = Expected(None, None, None)  # for the pack that holds its step
MOST_DRAWS = 16  # of one step's expectation


class Route(NamedTuple):
    """From a start to the horizon."""

    opening: EventTime
    intervals: list[Interval]
    layers: list[Layer]
    draws: list[int]  # each step's expectation is the mean of that many
    preferences: Any = None  # among the opening's branches, unless the networks are to choose


class Corrected(NamedTuple):
    """u at the start of each path, before any events there."""

    values: np.ndarray
    second_order: np.ndarray
    inside: np.ndarray
    moments: Moments


def draws_for(losses: Sequence[float] | np.ndarray) -> list[int]:
    """Neyman's allocation, by the noise that training met: the step onto a kink or a jump may hold most of it."""
    noise = np.sqrt(losses)
    return np.round(noise / (noise.mean() + TINY)).clip(1, MOST_DRAWS).astype(int).tolist()


class Correction:
    def __init__(self, one_step: OneStep) -> None:
        self._one_step, batch, equation = one_step, one_step.batch, one_step.model.equation
        self._step_back = batch.compile(partial(step_back, one_step.values.constraint), None, Use.ONCE)
        self._roughness = batch.compile(partial(added_roughness, one_step.model), None)
        self._with_edge = batch.compile(with_edge, use=Use.ONCE)
        self._joined = batch.compile(with_twins, use=Use.ONCE)
        self._packing = Packing(batch)
        self._no_twins = batch.rows(np.full(batch.width, -1.0))
        self._in_turn = batch.rows(np.arange(batch.width))
        self._start = batch.rows(np.tile(equation.x0, (batch.width, 1)))
        zeros = [batch.rows(np.zeros((batch.width, *shape))) for shape in ((2,), (), (3,), (equation.d,))]
        self._nothing = Later(zeros[0], zeros[1], zeros[2], batch.rows(np.full(batch.width, np.nan)), zeros[1])
        self._smooth = batch.everywhere(np.zeros((), batch.settings.dtype)), zeros[3]

    def _visit(
        self, arrived: States, choosing: Choosing | None, here: Local, expected: Expected, onward: Rows
    ) -> Finding:
        kept = here._replace(features=None, f_z=None, z=None, feedback=None), expected._replace(z=None)  # type: ignore[arg-type]
        return Finding(arrived if self._one_step.values.constraint.acts else None, choosing, *kept, onward)

    def _walk(
        self,
        route: Route,
        x: States,
        labels: tuple[int, ...],
        error: float,
        forks: np.ndarray | None,
        orders: dict[int, Rows] | None,
    ) -> tuple[list[Finding], Scalar]:
        """The visits, and the roughness of Z, which is measured while the `error` is not yet known."""
        one_step, equation, visits, rough = self._one_step, self._one_step.model.equation, [], self._smooth
        when, intervals, layers, draws, preferences = route
        alive, is_curved_in_z = np.ones(len(x), bool), equation.reads_z and not equation.linear
        measures_roughness = is_curved_in_z and not (error or equation.has_feedback)
        # Packed rows would not get the random numbers of another route's.
        packs = equation.stationary and equation.domain and orders is None and not measures_roughness

        def expected_on_any_step(first: int, rows: tuple[States, Feedback | None]) -> Expected:
            arguments = layers[1].u, intervals[0], rows[0], False, rows[1]
            return one_step.averaged((*labels, first, EXPECTATION), arguments, draws[0])._replace(z=None)

        pack = Pack(self._packing, expected_on_any_step)
        for i, interval in enumerate(intervals):
            t, h, arrived, choosing = interval.t, interval.h, x, one_step.choosing(layers[i], when, x)
            x = one_step.simulation.land(
                when, x, choosing and choosing.preferences if i or preferences is None else preferences
            )
            here = one_step.visit(key_for(*labels, i, LOCAL), layers[i], t, h, error, x)
            arguments: tuple[Any, ...] = layers[i + 1].u, interval, x, not error, here.feedback
            if orders is not None:
                here = here._replace(order=orders.setdefault(i, here.order if i else self._in_turn))
                arguments += (here.order,)
            if packs and not here.pinned and i + 1 < len(intervals):
                pack.add(i, (x, here.feedback), alive)
                expected = WAITING
            else:
                expected = one_step.averaged((*labels, i, EXPECTATION), arguments, draws[i])
            if measures_roughness:
                rough = self._roughness(*rough, layers[i], interval, x, expected.z, here.z)
            end, onward, _ = one_step.advance_adjoint(key_for(*labels, i, ADVANCE), layers[i], t, h, x, here)
            if pinned := here.pinned:
                there = one_step.visit(key_for(*labels, i, LOCAL), layers[i], t, h, error, pinned.state)
                arguments = *arguments[:2], pinned.state, arguments[3], there.feedback, *arguments[5:]
                on_edge = one_step.averaged((*labels, i, EXPECTATION), arguments, draws[i])
                expected, onward = self._with_edge(expected, onward, pinned, on_edge, there, x, end)
            x = end
            if forks is not None:
                x, onward = self._joined(forks > i, x, onward)
            visits.append(self._visit(arrived, choosing, here, expected, onward))
            when = interval.end
            if one_step.simulation.lifetime and not (alive := alive & (np.asarray(onward) != 0)).any():
                break
        for i, expected in pack.results().items():
            visits[i] = visits[i]._replace(expected=expected)
        return visits, rough[0]

    def _sum_back(self, route: Route, visits: list[Finding], forks: np.ndarray | None) -> tuple[Later, Moments]:
        """From the horizon backwards, each path sums the error of u, and the size of its second order."""
        constraint, later = self._one_step.values.constraint, self._nothing
        arrivals = [(route.opening, 0.0), *((interval.end, interval.explicit) for interval in route.intervals)]
        for i in reversed(range(len(visits))):
            steps, (when, explicit) = float(len(route.intervals)), arrivals[i]
            forking = self._no_twins if forks is None else self._one_step.batch.rows(steps * (forks == i))
            arrival = Arrival(when, explicit, constraint.decides(when))
            later, moments = self._step_back(later, visits[i], route.intervals[i].h, arrival, forking)
        return later, moments

    def along_chunk(self, route: Route, labels: tuple[int, ...], error: float, forked: bool = False) -> Moments:
        """From x0. The result is still on the device.

        If `forked`, the paths go in twins that part at a random step, and only the second order is of use.
        """
        rows, steps = self._one_step.batch.width, len(route.intervals)
        forks = np.tile((np.arange(rows // 2) + key_for(*labels)[0] % steps) % steps, 2) if forked else None
        visits, roughness = self._walk(route, self._start, labels, error, forks, None)
        return self._sum_back(route, visits, forks)[1]._replace(roughness=roughness)

    def from_states(
        self, route: Route, x: States, labels: tuple[int, ...], error: float, orders: dict[int, Rows]
    ) -> Corrected:
        """`orders` holds the order of the rows at each step, and is filled where it has none."""
        visits, roughness = self._walk(route, x, labels, error, None, orders)
        later, moments = self._sum_back(route, visits, None)
        found = (
            later.value,
            later.sums,
            later.second_order,
            visits[0].here.inside,
            moments._replace(roughness=roughness),
        )
        value, sums, *rest = jax.device_get(found)
        return Corrected(value + sums.mean(axis=1, dtype=float), *rest)


class Start(NamedTuple):
    correction: Correction
    route: Route
    x: States


def together(starts: Sequence[Start], labels: tuple[int, ...], error: float) -> list[Corrected]:
    """On common random numbers."""
    orders: dict[int, Rows] = {}
    return [correction.from_states(route, x, labels, error, orders) for correction, route, x in starts]
