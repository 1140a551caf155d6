"""One step of the corrected y0 = U_0 + Σ Λ_i r_i, as a function of everything that a sensitivity varies.

The networks stay as they are. For a linear equation the sum is unbiased whatever they are, and so are its derivatives.
"""

import copy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.shapes import Mark, Point, Rows, Scalar, States
from ...tracing.kernels import Numbers
from ...tracing.skeleton import Fixed
from ..approximation.model import Layer, Model
from ..approximation.network import Weights
from ..forward import noise
from ..forward.dates import Moment, landing, only_if
from ..numerics import finite_or_zero, unit_slope
from ..step.expectation import Derivable, Interval, expectation
from ..step.local import Local, local
from ..step.one_step import advance_adjoint, pivot, residuals
from ..step.rule import Rule
from ..step.values import Values
from .discontinuities import crossings, switching, window

LOCAL, EXPECTATION, ADVANCE, CROSSINGS = range(4)  # labels of a step's random streams
FORWARD = {"drift", "diffusion", "jump"}
SMALL_DISCOUNT = 0.03  # in a step: below it the series is exact in float32, and the quotient's slope is not


class Stage(NamedTuple):
    """What one step is given."""

    key: Any
    here: Weights
    following: Weights
    arrival: Moment
    explicit: Any  # the weight that the step before gives to f
    interval: Interval
    opening: Any  # the first time that stays where it is when the start moves
    shift: Any  # of the continuation at the start, on the first step; NaN on the others


class Paths(NamedTuple):
    x: States  # on arrival, before the events
    weights: Rows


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


def _arrival_value(values: Values, stage: Stage, x: Point) -> Scalar:
    """u(t⁻, x), with the network's own comparisons out of sight."""
    model, end, is_terminal = values.model, stage.interval.end, stage.following.terminal > 0
    there, network = landing(model.equation, end, x), partial(model.continuation, stage.following.as_network(), end.t)
    terminal = model.equation.terminal(only_if(is_terminal, there))
    return values.rule(end, x, jnp.where(is_terminal, terminal, jax.checkpoint(network, prevent_cse=False)(there)))


def _without_walls(values: Values) -> Values:
    """A diffusion's exits are smooth already, by the bridge."""
    equation = copy.copy(values.rule.equation)
    equation.domain = None
    return values._replace(rule=Rule(equation))


class Step:
    def __init__(self, model: Model, world: Fixed, samples: int, marks: int, most_jumps: int, exact: bool) -> None:
        """`world` holds a skeleton, and which of its numbers are arrays. `exact` is as the plan's exact rate."""
        self._model, self._world, self._exact = model, world, exact
        self._samples, self._marks, self._most_jumps = samples, marks, most_jumps

    def _values(self, numbers: Numbers) -> Values:
        skeleton, is_array = self._world.value
        stepper, rule = skeleton.build(numbers.unpacked(is_array))
        return Values(replace(self._model, features=self._model.features._replace(stepper=stepper)), rule)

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
        if not (switching(equation) - FORWARD - {"driver", "integrand"} or (jumped and equation.domain)):
            return worth
        seen = partial(_arrival_value, values if jumped else _without_walls(values), stage)
        return worth + crossings(seen, noise.fold(stage.key, CROSSINGS + jumped), window(t, h), [states])

    def _crossed_coefficients(self, values: Values, stage: Stage, x: States, here: Local) -> tuple[Rows, Rows]:
        """What jumps in x add to the derivatives of f, and of the step's expectation."""
        model, equation, (t, h, *_) = values.model, values.model.equation, stage.interval
        key, stepper, measure = noise.fold(stage.key, CROSSINGS + 2), copy.copy(model.stepper), equation.measure
        y = jax.vmap(partial(values.rule.standing, t))(x, here.continuation)
        driver = crossings(partial(equation.driver, equation.after(t)), key, window(t, h), [x, y, here.z, here.b])
        if not switching(equation) & FORWARD:
            return driver, jnp.zeros(len(x))
        u, stepper.edges = jax.checkpoint(partial(model.continuation, stage.here, t), prevent_cse=False), None

        def mean(x: Point, w: Point, e: Mark) -> Scalar:
            diffused = jax.vmap(u)(stepper.diffuse(t, h, x[None], jnp.stack([w, -w])[None])[0]).mean()
            return diffused + (h * measure.rate * (u(x + equation.jump(t + h / 2, x, e)) - u(x)) if measure else 0)

        marks = measure.mark(noise.uniform(noise.fold(key, 0), (len(x), measure.uniforms))) if measure else x
        draws = [stepper.increments(noise.fold(key, 1), h, x, None), marks]
        return driver, crossings(mean, noise.fold(key, 2), window(t, h), [x], draws)

    def _visit(self, stage: Stage, varied: Varied, paths: Paths) -> Visit:
        values = self._values(varied.numbers)
        stage = self._delayed(values, stage, varied.delay)
        (t, h, *_), layer, equation = stage.interval, Layer(stage.here), values.model.equation
        x = jax.vmap(partial(landing, equation, stage.arrival))(paths.x)
        here = local(values, self._marks, noise.fold(stage.key, LOCAL), layer, t, 0.0, x)
        continuation = here.continuation + jnp.nan_to_num(stage.shift)
        value, slope = jax.vmap(jax.value_and_grad(partial(values.rule, stage.arrival), 1))(paths.x, continuation)
        carried = paths.weights * finite_or_zero(slope) * (1 + stage.explicit * here.f_y)
        carried /= pivot(stage.interval.implicit, here.f_y)
        here = here._replace(order=jnp.where(carried == 0, jnp.inf, here.order))  # ended paths would break up the order
        moved = advance_adjoint(values, noise.fold(stage.key, ADVANCE), layer, t, h, x, here, self._most_jumps)
        return Visit(values, stage, x, here, value, carried, Paths(moved.states, carried * moved.weights))

    def _step(self, stage: Stage, varied: Varied, paths: Paths) -> tuple[Paths, Rows]:
        values, stage, x, here, value, carried, onward = self._visit(stage, varied, paths)
        # At the start, the rows keep one order wherever they are put, so that two starts share their random numbers.
        order = jnp.where(first := ~jnp.isnan(stage.shift), jnp.arange(len(x)), here.order)
        derivable = Derivable(self._most_jumps, order, partial(self._worth, values, stage))
        key = noise.fold(stage.key, EXPECTATION)
        expected = expectation(values, self._samples, key, stage.following, stage.interval, x, False, derivable)
        in_driver, in_mean = self._crossed_coefficients(values, stage, x, here)
        here = here._replace(driver=here.driver + here.inside * in_driver)
        own = carried * (residuals(expected, here).mean(axis=1) + here.inside * in_mean)
        if not self._exact:
            own += paths.weights * stage.explicit * (here.driver - here.fitted_driver)
        return onward, own + jnp.where(first, unit_slope(value), 0)

    def forward(self, stage: Stage, varied: Varied, paths: Paths) -> tuple[Paths, States]:
        """The paths at the next time, and the diffusion's part of their move, in the stepped coordinates."""
        visit, (t, h, *_), key = self._visit(stage, varied, paths), stage.interval, noise.fold(stage.key, ADVANCE)
        stepper, x = visit.values.model.stepper, visit.x
        increments = stepper.increments(key, h, x, stepper.ranks(key, x, visit.here.order, True))
        moves = jax.vmap(lambda x, w: stepper.equation.sigma.apply(t + h / 2, x, w) / stepper.unit(x))(x, increments)
        return visit.onward, moves

    def backward(
        self, stage: Stage, varied: Varied, paths: Paths, later: Paths, own: Array, so_far: Varied
    ) -> tuple[Paths, Varied]:
        """The derivatives of `own` times this step's terms, plus the later ones, whose derivatives are `later`."""
        pull_back = jax.vjp(partial(self._step, stage), varied, paths)[1]
        of_varied, of_paths = pull_back((later, jnp.full(len(paths.x), own)))
        return jax.tree.map(finite_or_zero, of_paths), jax.tree.map(jnp.add, so_far, of_varied)
