"""The one-step equation, compiled once for all steps and grids:

    C_i = E[U_{i+1} + explicit · f_{i+1} | X_i] + implicit · f_i,    U_i = constraint(C_i).

Training makes its residual small, and the check carries what is left of it back to y0.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.jumps.source import Source
from ...equation.shapes import Halves, Key, Mark, Point, Scalar, States
from ...tracing.kernels import each_row
from ...tracing.xla_options import Use
from ..approximation.model import Layer, Model
from ..forward.dates import EventTime, has_choice
from ..forward.noise import key_for
from ..forward.simulation import Simulation
from ..forward.stepper import Advanced
from .decision import Decision, decided
from .expectation import Expected, Sampling, expectation, expectation_by_rate
from .local import Local, integrand_at, local
from .values import Choosing, Values
from .wall_slope import with_wall_slope

LEAST_PIVOT = 0.5  # Newton's step in y is at most doubled, where a driver grows faster than the grid can follow


def residuals(expected: Expected, here: Local) -> Halves:
    return expected.halves + (expected.implicit * here.driver - here.continuation)[:, None]


def pivot(implicit: Any, f_y: Any) -> Any:
    """How fast the residual falls as the continuation rises."""
    return (1 - implicit * f_y).clip(LEAST_PIVOT)


def advance_adjoint(
    values: Values, key: Key, layer: Layer, t: Scalar, h: Scalar, x: States, here: Local, most: int | None = None
) -> Advanced:
    """A step of the process that carries errors back to y0: f_z tilts W, and f_B reweights the jumps."""
    stepper = values.model.stepper
    if not stepper.equation.reads_b:
        return stepper.advance(key, t, h, x, here.f_z, here.order, here.feedback, None, most)

    def weigh(source: Source, e: Mark, x: Point, f_b: Scalar) -> Array:
        return 1 + f_b * jax.grad(integrand_at(values, layer, source, t, x), 1)(e, 0.0)

    moved = stepper.advance(key, t, h, x, here.f_z, here.order, here.feedback, (weigh, here.f_b), most)
    return moved._replace(weights=moved.weights * jnp.exp(-h * here.jump_response))


def _local(
    values: Values,
    marks: int,
    key: Key,
    layer: Layer,
    t: Scalar,
    h: Scalar,
    error: Scalar,
    x: States,
    decision: Decision | None = None,
) -> Local:
    return with_wall_slope(values, layer, t, h, x, local(values, marks, key, layer, t, error, x, decision))


def _averaged(mean: Expected, further: Expected, share: Scalar) -> Expected:
    return jax.tree.map(lambda old, new: old + share * (new - old), mean, further)


class OneStep:
    """Each compiled piece takes one chunk."""

    host_only = ("simulation",)

    def __init__(self, values: Values, simulation: Simulation, sampling: Sampling, marks: int, scale: Any) -> None:
        """`scale` is that of the stepped coordinates."""
        self.scale, self._sizes = scale, (sampling, marks)
        self.values, self.model, self.simulation, self.batch = values, values.model, simulation, simulation.batch
        use = Use.HEAVILY if self.batch.settings.train.effort > 1 or values.model.stepper.splitting else Use.OFTEN
        self._decide = self.batch.compile(partial(decided, values, scale), use=use)
        in_turns = not self.batch.accelerated and len(self.batch.devices) == 1
        expect = expectation_by_rate if sampling.is_crowded and in_turns else expectation
        sampling = sampling._replace(by_column=not self.batch.accelerated)
        self.expect = self.batch.compile(partial(expect, values, sampling), use=use)
        self._averaged = self.batch.compile(_averaged, use=Use.ONCE)
        self.local = self.batch.compile(partial(_local, values, marks))
        self._choosing = self.batch.compile(each_row(values.choosing, (None, None, 0)))
        self._weighted = self.batch.compile(partial(advance_adjoint, values))

    def with_model(self, model: Model, scale: Any) -> "OneStep":
        return OneStep(self.values._replace(model=model), self.simulation, *self._sizes, scale)

    def lasting(self, lifetime: float) -> "OneStep":
        return OneStep(self.values, self.simulation.lasting(lifetime), *self._sizes, self.scale)

    def averaged(self, labels: tuple[int, ...], arguments: tuple[Any, ...], draws: int) -> Expected:
        """That many draws of `expect`."""
        expected = self.expect(key_for(*labels), *arguments)
        for draw in range(1, draws):
            expected = self._averaged(expected, self.expect(key_for(*labels, draw), *arguments), 1 / (draw + 1))
        return expected

    def feedback(self, key: Key, layer: Layer, t: float, error: float, x: States) -> Decision | None:
        return self._decide(key, layer, t, error, x) if self.model.equation.has_feedback else None

    def choosing(self, layer: Layer, when: EventTime, x: States) -> Choosing | None:
        """None unless there is a choice to make."""
        return self._choosing(layer.u, when, x) if has_choice(self.model.equation, when) else None

    def land(self, layer: Layer, when: EventTime, x: States) -> States:
        """By the best choices."""
        choosing = self.choosing(layer, when, x)
        return self.simulation.land(when, x, choosing and choosing.preferences)

    def visit(self, key: Key, layer: Layer, t: float, h: float, error: float, x: States) -> Local:
        """With feedback from the same networks."""
        return self.local(key, layer, t, h, error, x, self.feedback(key[::-1], layer, t, error, x))

    def advance_adjoint(self, key: Key, layer: Layer, t: float, h: float, x: States, here: Local) -> Advanced:
        if self.model.equation.reads_b:
            return self._weighted(key, layer, t, h, x, here)
        # The training paths' code serves.
        return self.simulation.tilted(key, t, h, x, here.f_z, here.order, here.feedback)
