"""L u + driver at one point, as a function of the controls, y and z. Terms that none of these reaches are left out."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Steer
from ...equation.jumps.source import Source
from ...equation.problem import Equation
from ...equation.shapes import Matrix, Point, Scalar, Vector
from ..numerics import finite_or_zero

STEP_REACH = 1.7  # deviations: a window this wide on each side has the variance of a step
LEAST_REACH = 0.01  # of a coordinate that does not diffuse under the nominal controls


class Hamiltonian:
    def __init__(
        self, equation: Equation, u: Callable[[Array], Array], t: Scalar, x: Point, probes: Matrix | None = None, span: Scalar | None = None
    ) -> None:
        """With random signs as `probes`, a diffusion that depends on y alone gets its term from those.

        `span` is the time for which a control is held, if that is not an instant.
        """
        self._equation, self._u, self._t, self._x, self._probes = equation, u, equation.after(t), x, probes
        self.y, slope = jax.value_and_grad(u)(x)
        self._slope = finite_or_zero(slope)
        is_controlled = set(equation.sigma.coefficient.steering) - {"y"}
        self._curvature = finite_or_zero(self._hessian(span)) if is_controlled else None
        # u where the jumps land is worked out once, unless their size is steered.
        self._changes = [None if each.jump.steering else self._landed(each) for each in equation.sources]

    def _hessian(self, span: Scalar | None) -> Matrix:
        """Averaged over the reach of a step, which is what a held volatility feels.

        A switch of the control leaves a small kink in u. At a point, that would push the next step's switch along.
        """
        if span is None:
            return jax.hessian(self._u)(self._x)
        reach = STEP_REACH * jnp.sqrt(span * self._equation.sigma.variances(self._t, self._x))
        reach = jnp.where(reach > 0, reach, LEAST_REACH * jnp.where(self._x == 0, 1, jnp.abs(self._x)))
        slopes = jax.vmap(jax.grad(self._u))(self._x[None] + jnp.concatenate([jnp.diag(reach), -jnp.diag(reach)]))
        rows = jnp.subtract(*jnp.split(slopes, 2)) / (2 * reach[:, None])
        return (rows + rows.T) / 2

    def _landed(self, source: Source) -> tuple[Matrix, Vector]:
        assert source.rough_rule
        nodes = jnp.asarray(source.measure.expanded(source.rough_rule)[0], float)
        sizes = jax.vmap(lambda e: source.jump(self._t, self._x, e))(nodes)
        return sizes, finite_or_zero(jax.vmap(self._u)(self._x[None] + sizes) - self.y)

    def steer(self, controls: Vector | None, y_error: Scalar = 0.0) -> Steer:
        equation = self._equation
        steer = (equation.controls.by_name(controls) if equation.controls else {}) | {"y": self.y + y_error}
        return steer | {"z": equation.given(steer).sigma.transposed(self._t, self._x, self._slope)}

    def _diffusion(self, equation: Equation) -> Scalar:
        def moves(normals: Matrix) -> Matrix:
            return jax.vmap(lambda w: equation.sigma.apply(self._t, self._x, w))(normals)

        if self._curvature is not None:
            return jnp.vdot((columns := moves(jnp.eye(equation.d))) @ self._curvature, columns) / 2
        if self._probes is None or not equation.sigma.coefficient.steering:
            return jnp.zeros(())
        bend = jax.vmap(lambda move: finite_or_zero(jax.jvp(jax.grad(self._u), (self._x,), (move,))[1]))
        # The term is a quadratic form in σ, so this has its first derivative.
        own, fixed = moves(self._probes), jax.lax.stop_gradient(moves(self._probes))
        return jnp.vdot(bend(fixed), own - fixed / 2) / len(own)

    def __call__(self, controls: Vector | None, y_error: Scalar = 0.0, z_error: Point | Scalar = 0.0) -> Scalar:
        """The errors reach the forward coefficients only: the driver's own response is linearised elsewhere."""
        steer, t, x = self.steer(controls, y_error), self._t, self._x
        equation, b = self._equation.given(steer | {"z": steer["z"] + z_error}), jnp.zeros(())
        total = self._diffusion(equation) + (equation.drift(t, x) @ self._slope if equation.drift.steering else 0)
        for source, known in zip(equation.sources, self._changes, strict=True):
            if equation.reads_b or any(function.steering for function in source.functions.values()):
                assert source.rough_rule
                nodes, weights = source.weighted(source.measure.expanded(source.rough_rule), t, x)
                sizes, changes = known or self._landed(source)
                total += weights @ (changes - sizes @ self._slope * (source.compensated and not source.is_odd))
                b += weights @ jax.vmap(lambda e, change, own=source: own.integrand(t, x, e, change))(nodes, changes)
        return total + equation.driver(t, x, self.y, steer["z"], b)
