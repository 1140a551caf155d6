"""The feedback for a step from each state, how it responds to an error in u, and what such an error loses."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.normal import normal_quantile
from ...equation.shapes import Flags, Key, Matrix, Point, Rows, Scalar, States, Vector
from ...tracing.barrier import barrier
from ...tracing.waves import cosine
from ..approximation.model import Layer, TrustRegion
from ..control.hamiltonian import Hamiltonian
from ..control.policy import as_usual, best_controls, within
from ..forward import noise
from ..forward.holding import held, holdable
from ..forward.stepper import Stepper
from ..numerics import finite_or_zero, length
from .values import Values

RIPPLE = 3  # waves of this many radians in a deviation of the paths stand for the networks' error
PROBES = 2
HELD_JUMPS = 8  # in one step, unless trial paths have more; a control held through more would overshoot
CALMING = 1 - np.linspace(1, 0, 12) ** 2  # shares of the way to the usual controls


class Decision(NamedTuple):
    feedback: Feedback
    f_y: Rows  # the response of L u to an error in y, through the forward coefficients
    f_z: States
    loss: Rows  # the rate at which the given error loses value, or bends it
    wanted: Matrix | None  # the best controls, before the trust region limits them
    unbounded: Flags | None


def _calmed(stepper: Stepper, trust_region: TrustRegion | None, t: Scalar, x: Point, chosen: Vector) -> Vector:
    """Drawn towards the usual controls until the jumps are few enough for a control to be held through them all."""
    equation, controls = stepper.equation, stepper.equation.controls
    if not (trust_region and controls and any(each.intensity and each.intensity.fed_back for each in equation.sources)):
        return chosen
    tried = chosen[None] + CALMING[:, None] * (trust_region.usual - chosen)[None]
    rates = jax.vmap(lambda own: equation.given(controls.by_name(own)).sources.rate(equation.after(t), x))(tried)
    calm = rates <= jnp.maximum(2 * stepper.busiest, HELD_JUMPS / trust_region.span[0])
    return jnp.where(calm[0], chosen, tried[calm.at[-1].set(True).argmax()])


def _at(values: Values, scale: Point, layer: Layer, t: Scalar, error: Scalar, x: Point, numbers: Matrix) -> Decision:
    equation, stepper = values.model.equation, values.model.stepper
    direction, phase = normal_quantile(numbers[0]), 2 * jnp.pi * numbers[1, 0]
    wave = RIPPLE * direction / length(direction) / scale

    span: Any = layer.trust_region and layer.trust_region.span[0]
    bounds = holdable(stepper, t, span, x) if equation.has_limits else None

    def hamiltonian(height: Scalar | None) -> Hamiltonian:
        def ripple(other: Point) -> Scalar:
            if height is None:
                return 0.0
            return height * cosine(wave @ (stepper.coordinates(other) - stepper.coordinates(x)) + phase)

        def u(other: Point) -> Scalar:
            return values.u(layer.u, t, other) + ripple(other)

        def later(other: Point) -> Scalar:
            assert layer.ahead
            other = stepper.drifted(x, other)
            return values.arriving(*layer.ahead, other) + ripple(other)

        ahead = layer.ahead and (later, span if equation.stationary else layer.ahead.when.t - t)
        return Hamiltonian(as_usual(equation, layer.trust_region), u, t, x, jnp.sign(numbers[2:] - 0.5), span, ahead)

    def choose(turn: Array, earlier: tuple[Array, ...]) -> tuple[Array, ...]:
        """First under a ripple whose martingale has the error's size, and then without."""
        assert equation.controls
        own = hamiltonian((1 - turn) * error * 2**0.5 / RIPPLE)
        chosen, found = best_controls(equation, own, layer.trust_region, bounds)
        chosen = _calmed(stepper, layer.trust_region, t, x, chosen)
        other = jnp.where(found.unbounded & (error > 0), within(found.point, layer.trust_region), earlier[0])
        gained, erring = equation.controls.sign * jax.vmap(own)(jnp.stack([chosen, other]))
        forgone = jnp.where(found.unbounded, 0, found.gain + jnp.maximum(found.value - gained, 0))
        return chosen, finite_or_zero(jnp.abs(gained - erring) * (error > 0) + forgone), found.point, found.unbounded

    chosen, loss, wanted, unbounded = None, jnp.zeros(()), None, None
    if equation.controls:
        start = (zeros := jnp.zeros(len(equation.controls.low))), loss, zeros, jnp.array(False)
        chosen, loss, wanted, unbounded = jax.lax.fori_loop((error == 0).astype(jnp.int32), 2, choose, start)
    true, f_y, f_z = hamiltonian(None), jnp.zeros(()), jnp.zeros_like(x)
    if equation.coupled:
        value, slopes = jax.value_and_grad(true, (1, 2))(chosen, 0.0, f_z)
        f_y, f_z = map(finite_or_zero, slopes)
        z_error = error / equation.duration**0.5 * direction / length(direction)
        erring = jax.vmap(lambda side: true(chosen, side * error, side * z_error))(jnp.array([1.0, -1.0]))
        loss += finite_or_zero(jnp.abs(erring.mean() - value))
    feedback = true.feedback(chosen)
    if layer.trust_region:
        feedback = held(stepper, t, span, x, feedback) or feedback
    return Decision(feedback, f_y, f_z, loss, wanted, unbounded)


def decided(values: Values, scale: Point, key: Key, layer: Layer, t: Scalar, error: Scalar, x: States) -> Decision:
    """`scale` is that of the stepped coordinates, and `error` the typical error of u along paths."""
    numbers = barrier(noise.uniform(key, (len(x), 2 + PROBES, x.shape[1])))
    found = jax.vmap(lambda x, numbers: _at(values, scale, layer, t, error, x, numbers))(x, numbers)
    inside = values.model.stepper.inside(values.model.equation.after(t), x)
    return found._replace(unbounded=None if found.unbounded is None else found.unbounded & inside)
