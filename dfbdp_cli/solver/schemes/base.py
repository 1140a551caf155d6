"""What a scheme is to the backward loop, and the regression step that the schemes share."""

from collections.abc import Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import jax
import numpy as np

from ...equation.shapes import Scalar, States
from ...tracing.xla_options import Use
from ..approximation.model import Ahead, Layer, Model, TrustRegion
from ..approximation.network import Weights
from ..control.policy import trust_region_of
from ..fitting.optimisers import START_DAMPING
from ..fitting.placement import Placer
from ..fitting.regression import Regression, limited
from ..forward.noise import key_for
from ..forward.simulation import Scatter
from ..grid import Grid
from ..planning.plan import Plan
from ..runtime.batch import Chunks
from ..step.decision import Decision
from ..step.expectation import Expected
from ..step.intervals import Interval, Weighting
from ..step.local import Local
from ..step.one_step import OneStep

FIRST_GAIN = 4  # units start up to this sharp, so that some already suit the fine detail of u
EXPLORING_CHUNK = 0  # one of those that stray around a guess at the policy
PLACEMENT, EXPECTATION, LOCAL, OWN, FED_BACK = range(5)  # labels of a step's random streams


class State(NamedTuple):
    """What passes from one step to the one before it."""

    layer: Layer  # the networks, which the solution keeps
    damping: Any
    own: Any = None  # what else the scheme needs


class Fitted(NamedTuple):
    state: State
    loss: Any
    iterations: list[Any]  # of each round
    visited: tuple[Any, ...]  # the ranges of the states trained on, of their features and of u


class Step(NamedTuple):
    labels: tuple[int, ...]  # name this step's random streams
    interval: Interval
    x: Chunks
    afresh: bool  # whether u is unlike the next step's network, as it is before the horizon
    iterations: int
    template: Weights | None = None  # a better start than the next step's network
    draws: int = 1  # of each expectation


def _with_misfit(limits_driver: bool, mean: Expected, explicit: Scalar, there: Local) -> Expected:
    there = limited(there) if limits_driver else there
    return mean._replace(halves=mean.halves + explicit * (there.driver - there.fitted_driver)[:, None])


class Scheme:
    """U_i = E[U_{i+1} + (1 − θ) h f_{i+1} | X_i] + θ h f_i, where θ is `implicit`."""

    host_only: ClassVar[tuple[str, ...]] = ("_place", "_trainer")
    implicit: ClassVar[float] = 0.5
    order: ClassVar[int] = 2
    scatters: ClassVar[bool] = True  # whether training starts from a cloud around x0
    takes_dates_and_domains: ClassVar[bool] = True
    follows_paths: ClassVar[bool] = False  # whether a step uses what later steps found on the same path

    def __init__(self, one_step: OneStep, plan: Plan) -> None:
        self.one_step, self.plan, self.model, self.batch = one_step, plan, one_step.model, one_step.batch
        self.regression = Regression(self.model, plan, self.batch)
        self._with_misfit = self.batch.compile(partial(_with_misfit, self.regression.limits_driver), use=Use.ONCE)
        if controls := self.model.equation.controls:
            self._trust_region = self.batch.compile(partial(trust_region_of, controls.widths), False, Use.ONCE)
        self._place = Placer(self.model.network, self.batch)

    def with_model(self, model: Model, scale: np.ndarray) -> "Scheme":
        return type(self)(self.one_step.with_model(model, scale), self.plan)

    @property
    def weighting(self) -> Weighting:
        explicit = 0.0 if self.plan.cautious or self.model.equation.has_feedback else 1 - self.implicit
        return Weighting(explicit, self.plan.exact_rate)

    def intervals(self, grid: Grid) -> list[Interval]:
        return self.weighting.intervals(self.model.stepper, grid)

    def initial(self, rng: np.random.Generator) -> State:
        equation, trust_region = self.model.equation, None
        if controls := equation.controls:
            usual = np.concatenate([np.ravel(equation.nominal[name]) for name in controls.shapes])
            trust_region = TrustRegion(usual, np.zeros_like(usual), np.zeros_like(usual))
        u = self.model.network.initial(rng, FIRST_GAIN)
        return State(
            Layer(u, None, trust_region, self._ahead(u, self.intervals(self.plan.grid)[-1])), np.array(START_DAMPING)
        )

    def starts(self, labels: tuple[int, ...], scatter: Scatter, share: float) -> Chunks:
        """No wider than the solution's own paths, where rough solves have found those."""
        ratio = np.where(self.model.stepper.is_smooth, np.minimum(self.one_step.scale / scatter.scale, 1), 1)
        narrowed = scatter._replace(deviations=ratio * scatter.deviations, scale=ratio * scatter.scale)
        return self.one_step.simulation.start(labels, narrowed, share)

    def _ahead(self, following: Weights, interval: Interval) -> Ahead | None:
        if not self.plan.looks_ahead:
            return None

        def in_precision(part: Any) -> np.ndarray:
            return np.asarray(part, bool if np.asarray(part).dtype == bool else self.batch.settings.dtype)

        return Ahead(following, jax.tree.map(in_precision, interval.end))

    def expected(self, state: State, step: Step, decision: Sequence[Decision | None] = ()) -> list[Expected]:
        t, h, explicit, *_ = step.interval

        def of_chunk(chunk: int, x: States) -> Expected:
            key, own = key_for(*step.labels, EXPECTATION, chunk), decision[chunk] if decision else None
            arguments = state.layer.u, step.interval, x, False, own and own.feedback
            mean = self.one_step.averaged((*step.labels, EXPECTATION, chunk), arguments, step.draws)
            # Features that are tuned to u suit f poorly. What its output misses hardly changes within a step.
            if explicit and self.model.network.tuning:
                return self._with_misfit(mean, explicit, self.one_step.visit(key, state.layer, t + h, h, 0.0, x))
            return mean

        return self.batch.each(of_chunk, step.x)

    def local(self, layer: Layer, step: Step, decision: Sequence[Decision | None] = ()) -> list[Local]:
        def of_chunk(chunk: int, x: States) -> Local:
            key, own = key_for(*step.labels, LOCAL, chunk), decision[chunk] if decision else None
            return self.one_step.local(key, layer, step.interval.t, step.interval.h, 0.0, x, own)

        return self.batch.each(of_chunk, step.x)

    def decided(self, layer: Layer, step: Step, anew: bool) -> tuple[Layer, list[Decision | None]]:
        """The layer with the trust region that its controls have here, and each chunk's decisions.

        The next step's trust region is a good enough start, unless u is `anew`.
        """

        def of_chunk(layer: Layer, chunk: int, x: States) -> Decision | None:
            return self.one_step.feedback(key_for(*step.labels, FED_BACK, chunk), layer, step.interval.t, 0.0, x)

        if not layer.trust_region:
            return layer, self.batch.each(partial(of_chunk, layer), step.x)
        span = self.batch.everywhere(
            np.full(layer.trust_region.span.shape, step.interval.h, layer.trust_region.span.dtype)
        )

        def with_trust_region(found: Any) -> Layer:
            return layer._replace(trust_region=self._trust_region(span, found.wanted, found.unbounded))

        layer = layer._replace(trust_region=layer.trust_region._replace(span=span))
        start = with_trust_region(of_chunk(layer, EXPLORING_CHUNK, step.x[EXPLORING_CHUNK])) if anew else layer
        decision = self.batch.each(partial(of_chunk, start), step.x)
        return with_trust_region(decision[EXPLORING_CHUNK]), decision

    def fit(self, state: State, step: Step, expected: list[Expected]) -> Fitted:
        """Predict f_i with the next step's network, fit, and correct with the new one's.

        Under feedback the expectations are predicted and corrected too, and those given are not read.
        """
        equation, decision = self.model.equation, list[Decision | None]()
        layer, damping, anew = state.layer, state.damping, step.afresh
        layer = layer._replace(ahead=self.batch.everywhere(self._ahead(layer.u, step.interval)))
        if step.template:
            layer = layer._replace(u=self.batch.everywhere(step.template))
            step = step._replace(afresh=False, iterations=self.plan.iterations)
        rounds = [step.iterations]  # a plain driver's fit is exact at once
        if not self.model.equation.plain:
            # The terminal predicts f poorly, so a third of the first fit waits for a better prediction.
            waiting = step.iterations // 3 * step.afresh
            rounds = [step.iterations - waiting, *[waiting] * step.afresh, 0]
        used: list[jax.Array] = []
        for iterations in rounds:
            # A control that lags by a step loses only the square of that, except beside a kink.
            if equation.has_feedback and (not used or equation.coupled or (step.afresh and len(used) == 1)):
                layer, decision = self.decided(layer, step, anew)
                expected = self.expected(state, step, decision)
            here = self.local(layer, step, decision)
            if step.afresh and not used:
                rng = np.random.default_rng(key_for(*step.labels, PLACEMENT))
                share = step.interval.h / self.model.equation.horizon if step.interval.explicit else None
                layer = layer._replace(u=self._place(layer.u, here, expected, rng, share))
            chunks = list(zip(step.x, expected, here, strict=True))
            weights, damping, loss, count, visited = self.regression.fit(
                layer.u, damping, iterations, step.interval.t, chunks
            )
            layer = layer._replace(u=weights)
            used.append(count)
        return Fitted(State(layer, damping, state.own), loss, used, visited)

    def step(self, state: State, step: Step) -> Fitted:
        return self.fit(state, step, [] if self.model.equation.has_feedback else self.expected(state, step))
