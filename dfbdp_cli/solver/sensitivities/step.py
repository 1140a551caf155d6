"""One step of the corrected y0 = U_0 + Σ Λ_i r_i, as a function of everything that a sensitivity varies.

The networks stay as they are. For a linear equation the sum is unbiased whatever they are, and so are its derivatives.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Key, Point, Rows, Scalar, States, Vector
from ...tracing.kernels import Numbers
from ...tracing.static_part import Fixed
from ..approximation.features import Features
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from ..forward import noise
from ..forward.dates import EventTime, landing, only_if
from ..forward.motion import euler
from ..numerics import TINY, finite_or_zero, unit_slope
from ..step.constraint import Constraint
from ..step.decision import Decision
from ..step.expectation import Derivable, Sampling, expectation
from ..step.intervals import Interval
from ..step.local import Local, local
from ..step.one_step import advance_adjoint, pivot, residuals
from ..step.values import Values
from .discontinuities import FORWARD, crossings, switching, window

LOCAL, EXPECTATION, ADVANCE, RESAMPLING, CROSSINGS = range(5)  # labels of a step's random streams
SMALL_DISCOUNT = 0.03  # in a step: below it the series is exact in float32, and the quotient's slope is not


class Stage(NamedTuple):
    """What one step is given."""

    key: Any
    here: Layer
    following: Weights
    arrival: EventTime
    explicit: Any  # the weight that the step before gives to f
    interval: Interval
    opening: Any  # the first time that stays where it is when the start moves
    shift: Any  # of the continuation at the start, on the first step; NaN on the others
    decision: Decision | None = None  # the best controls need no derivative, by the envelope theorem


class Tilt(NamedTuple):
    """Of the step that brought a path here."""

    f_z: States
    score: Rows  # f_z·ΔW / h: as a weight, it gives the rate at which the tilt changes a term's mean


class Paths(NamedTuple):
    x: States  # on arrival, before the events
    weights: Rows
    tilt: Tilt | None = None  # if the driver reads z


class Varied(NamedTuple):
    numbers: Numbers  # of the world
    delay: Any  # of the start


class Visit(NamedTuple):
    values: Values
    stage: Stage  # with its times delayed
    x: States  # after the events
    here: Local
    value: Rows  # u on arrival
    carried: Rows  # Λ, the weight of this step's residual
    onward: Paths


class Blank(Features):
    """They make each network a constant, which costs nothing to differentiate."""

    def __call__(self, tuning: Vector, t: Scalar, x: Array) -> Array:
        return jnp.zeros((self.size, *x.shape[:-1]))


class Undelayed(Features):
    """A network is fitted at one time, so what its features make of another is only noise."""

    def __call__(self, tuning: Vector, t: Scalar, x: Array) -> Array:
        return super().__call__(tuning, jax.lax.stop_gradient(t), x)


def _arrival_value(values: Values, stage: Stage, x: Point) -> Scalar:
    """u(t⁻, x), with the network's own comparisons out of sight."""
    model, end, is_terminal = values.model, stage.interval.end, stage.following.terminal > 0
    there, network = landing(model.equation, end, x), partial(model.continuation, stage.following.as_network(), end.t)
    terminal = model.equation.terminal(only_if(is_terminal, there))
    return values.constraint(
        end, x, jnp.where(is_terminal, terminal, jax.checkpoint(network, prevent_cse=False)(there))
    )


def _fed_back(values: Values, stage: Stage, x: States) -> Decision:
    """With y and z as functions of the state."""
    assert stage.decision

    def of_row(feedback: Feedback, x: Point) -> Feedback:
        feedback = feedback | {"y": values.u(stage.here.u, stage.interval.t, x)}
        return feedback | {"z": values.z(stage.here, stage.interval.t, x, feedback)}

    return stage.decision._replace(feedback=jax.vmap(of_row)(stage.decision.feedback, x))


def _resampled(key: Key, paths: Paths) -> Paths:
    """Systematically, so that ended paths make room for living ones.

    A path that grazes a wall has a small weight but not a small derivative, so chances go by the weight's root.
    """
    rows, chances = len(paths.x), jnp.sqrt(jnp.abs(finite_or_zero(jax.lax.stop_gradient(paths.weights))))
    copies = jnp.where(chances.any(), chances / (chances.mean() + TINY), 1)
    ends = jnp.cumsum(copies)
    picks = jnp.searchsorted(ends, (jnp.arange(rows) + noise.uniform(key, ())) * ends[-1] / rows).clip(0, rows - 1)
    shared = paths._replace(weights=paths.weights / jnp.where(copies > 0, copies, 1))
    return jax.tree.map(lambda part: part[picks], shared)


def _increments(values: Values, stage: Stage, x: States, here: Local) -> States:
    """Of W, as the paths take them before their tilt."""
    stepper, key = values.model.stepper, noise.fold(stage.key, ADVANCE)
    return stepper.increments(key, stage.interval.h, x, stepper.ranks(key, x, here.order, True))


def _without_walls(values: Values) -> Values:
    """A diffusion's exits are smooth already, by the bridge."""
    return values._replace(constraint=Constraint(values.constraint.equation.but(domain=None)))


class DerivableStep:
    def __init__(self, model: Model, world: Fixed, samples: int, marks: int, most_jumps: int, exact: bool) -> None:
        """`world` holds a static part, and which of its numbers are arrays. `exact` is as the plan's exact rate."""
        self._model, self._world, self._exact = model, world, exact
        self._samples, self._marks, self._most_jumps = samples, marks, most_jumps

    def _values(self, numbers: Numbers) -> Values:
        static_part, is_array = self._world.value
        stepper, constraint = static_part.build(numbers.unpacked(is_array))
        features = self._model.features._replace(stepper=stepper)
        return Values(replace(self._model, features=features), constraint)

    def _delayed(self, values: Values, stage: Stage, delay: Scalar) -> Stage:
        """With the times up to the opening drawn together, so that the first starts that much later."""

        def later(t: Any) -> Any:
            return t + delay * jnp.maximum(1 - t / stage.opening, 0)

        t, h, explicit, end, implicit = stage.interval
        inner, outer = (1 - delay / stage.opening * early for early in (t + h / 2 < stage.opening, t <= stage.opening))
        h, implicit, equation = h * inner, implicit * inner, values.model.equation
        if self._exact:
            z = -h * jax.grad(equation.driver, 2)(t, equation.x0, 0.0, jnp.zeros(equation.d), 0.0)
            small, safe = jnp.abs(z) < SMALL_DISCOUNT, jnp.where(jnp.abs(z) < SMALL_DISCOUNT, 1, z)
            implicit = h * jnp.where(small, 1 + z / 2 + z**2 / 6 + z**3 / 24, jnp.expm1(safe) / safe)
        interval = Interval(later(t), h, explicit * inner, end._replace(t=later(end.t)), implicit)
        return stage._replace(
            arrival=stage.arrival._replace(t=later(t)), explicit=stage.explicit * outer, interval=interval
        )

    def _worth(self, values: Values, stage: Stage, states: States, jumped: bool) -> Rows:
        t, h, explicit, end, _ = stage.interval
        worth, equation = values.arriving(stage.following, end, states, explicit), values.model.equation
        jumped &= values.model.stepper.splitting is None  # or else a diffusion has followed, and its bridge
        if not (switching(equation) - FORWARD - {"driver", "integrand"} or (jumped and equation.domain)):
            return worth
        seen = partial(_arrival_value, values if jumped else _without_walls(values), stage)
        return worth + crossings(seen, noise.fold(stage.key, CROSSINGS + jumped), window(t, h), [states])

    def _crossed_coefficients(self, values: Values, stage: Stage, x: States, here: Local) -> tuple[Rows, Rows]:
        """What jumps in x add to the derivatives of f, and of the step's expectation."""
        model, equation, (t, h, *_) = values.model, values.model.equation, stage.interval
        key, stepper = noise.fold(stage.key, CROSSINGS + 2), model.stepper
        y = jax.vmap(partial(values.constraint.standing, t))(x, here.continuation)
        feedbacks, layout = jax.tree.flatten(here.feedback)

        def f(x: Point, y: Scalar, z: Point, b: Scalar, *feedback: Array) -> Scalar:
            return equation.given(jax.tree.unflatten(layout, feedback)).driver(equation.after(t), x, y, z, b)

        driver = crossings(f, key, window(t, h), [x, y, here.z, here.b], feedbacks)
        if not switching(equation) & FORWARD:
            return driver, jnp.zeros(len(x))
        u = jax.checkpoint(partial(model.continuation, stage.here.u, t), prevent_cse=False)

        def mean(x: Point, w: Point, numbers: Vector, *feedback: Array) -> Scalar:
            own, middle = stepper.given(jax.tree.unflatten(layout, feedback)), t + h / 2
            total = jax.vmap(lambda w: u(euler(own, t, h, x, w)))(jnp.stack([w, -w])).mean()
            for source, e in zip(own.equation.sources, equation.sources.marks(numbers), strict=True):
                total += h * source.rates(middle, x).sum() * (u(x + source.jump(middle, x, e)) - u(x))
            return total

        numbers = noise.uniform(noise.fold(key, 0), (len(x), equation.sources.uniforms))
        draws = [stepper.increments(noise.fold(key, 1), h, x, None), numbers, *feedbacks]
        return driver, crossings(mean, noise.fold(key, 2), window(t, h), [x], draws)

    def _advanced(self, values: Values, stage: Stage, paths: Paths, here: Local) -> Paths:
        """A residual is small, but its derivative is not, so here Λ must follow the tilt to second order.

        The step before held its tilt fixed, and this one makes up what the trapezoid rule would have added.
        """
        (t, h, *_), key, (x, weights, tilt) = stage.interval, noise.fold(stage.key, ADVANCE), paths
        if tilt:
            f_z = here.f_z + stage.explicit / h * (here.f_z - tilt.f_z)
            tilt = Tilt(here.f_z, jnp.sum(here.f_z * _increments(values, stage, x, here), axis=1) / h)
            here = here._replace(f_z=f_z)
        moved = advance_adjoint(values, key, stage.here, t, h, x, here, self._most_jumps)
        onward = Paths(moved.states, weights * moved.weights, tilt)
        return _resampled(noise.fold(stage.key, RESAMPLING), onward) if values.constraint.acts else onward

    def _visit(self, stage: Stage, varied: Varied, paths: Paths) -> Visit:
        values = self._values(varied.numbers)
        stage = self._delayed(values, stage, varied.delay)
        t, layer, equation = stage.interval.t, stage.here, values.model.equation
        x = jax.vmap(partial(landing, equation, stage.arrival))(paths.x)
        here = local(
            values,
            self._marks,
            noise.fold(stage.key, LOCAL),
            layer,
            t,
            0.0,
            x,
            stage.decision and _fed_back(values, stage, x),
        )
        continuation = here.continuation + jnp.nan_to_num(stage.shift)
        value, slope = jax.vmap(jax.value_and_grad(partial(values.constraint, stage.arrival), 1))(paths.x, continuation)
        carried = paths.weights * finite_or_zero(slope) * (1 + stage.explicit * here.f_y)
        carried /= pivot(stage.interval.implicit, here.f_y)
        here = here._replace(order=jnp.where(carried == 0, jnp.inf, here.order))  # ended paths would break up the order
        if isinstance(self._model.features, Blank):  # its one step ends on the horizon
            return Visit(values, stage, x, here, value, carried, jax.lax.stop_gradient(paths))
        onward = self._advanced(values, stage, Paths(x, carried, paths.tilt), here)
        return Visit(values, stage, x, here, value, carried, onward)

    def _step(self, stage: Stage, varied: Varied, paths: Paths) -> tuple[Paths, Rows]:
        values, stage, x, here, value, carried, onward = self._visit(stage, varied, paths)
        # At the start, the rows keep one order wherever they are put, so that two starts share their random numbers.
        order = jnp.where(first := ~jnp.isnan(stage.shift), jnp.arange(len(x)), here.order)
        derivable = Derivable(self._most_jumps, partial(self._worth, values, stage))
        key = noise.fold(stage.key, EXPECTATION)
        sampling = Sampling(self._samples)
        expected = expectation(
            values, sampling, key, stage.following, stage.interval, x, False, here.feedback, order, derivable
        )
        in_driver, in_mean = self._crossed_coefficients(values, stage, x, here)
        here = here._replace(driver=here.driver + here.inside * in_driver)
        # The scheme sees the residual after the tilt's implicit share, and the misfit before its explicit one.
        score = paths.tilt.score if paths.tilt else 0.0
        residual = residuals(expected, here).mean(axis=1) + here.inside * in_mean
        own = carried * (1 + stage.interval.implicit * score) * residual
        if not self._exact:
            own += paths.weights * (1 - stage.explicit * score) * stage.explicit * (here.driver - here.fitted_driver)
        return onward, own + jnp.where(first, unit_slope(value), 0)

    def forward(self, stage: Stage, varied: Varied, paths: Paths) -> tuple[Paths, States]:
        """The paths at the next time, and the diffusion's part of their move, in the stepped coordinates."""
        visit, (t, h, *_) = self._visit(stage, varied, paths), stage.interval
        stepper, x = visit.values.model.stepper, visit.x

        def move(feedback: Feedback | None, x: Point, w: Point) -> Point:
            return stepper.equation.given(feedback).sigma.apply(t + h / 2, x, w) / stepper.unit(x)

        moves = jax.vmap(move)(visit.here.feedback, x, _increments(visit.values, stage, x, visit.here))
        return visit.onward, moves

    def backward(
        self, stage: Stage, varied: Varied, paths: Paths, later: Paths, own: Array, so_far: Varied
    ) -> tuple[Paths, Varied]:
        """The derivatives of `own` times this step's terms, plus the later ones, whose derivatives are `later`."""
        pull_back = jax.vjp(partial(self._step, stage), varied, paths)[1]
        of_varied, of_paths = pull_back((later, jnp.full(len(paths.x), own)))
        has_ended = paths.weights == 0  # the functions need not be defined where such a path stands
        of_paths = jax.tree.map(lambda part: jnp.where(has_ended, 0, part.T).T, of_paths)
        return of_paths, jax.tree.map(jnp.add, so_far, of_varied)
