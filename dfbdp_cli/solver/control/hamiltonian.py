"""L u + driver at one point, as a function of the controls, y and z. Terms that none of these reaches are left out."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.jumps.source import Source
from ...equation.problem import Equation
from ...equation.shapes import Matrix, Point, Scalar, Vector
from ..numerics import TINY, finite_or_zero

STEP_REACH = 1.7  # deviations: a window this wide on each side has the variance of a step
LEAST_REACH = 0.01  # of a coordinate that does not diffuse under the nominal controls


class Hamiltonian:
    def __init__(
        self,
        equation: Equation,
        u: Callable[[Array], Array],
        t: Scalar,
        x: Point,
        probes: Matrix | None = None,
        span: Scalar | None = None,
        ahead: tuple[Callable[[Array], Array], Scalar] | None = None,
    ) -> None:
        """With random signs as `probes`, a diffusion that depends on y alone gets its term from those.

        `span` is the time for which a control is held, if that is not an instant. With `ahead`, which is u at a later
        time and the time until then, a drift counts for the u to which it leads, so that no control overshoots.
        """
        self._ahead = ahead
        self._equation, self._u, self._t, self._x = equation, u, equation.after(t), x
        self.y, slope = jax.value_and_grad(u)(x)
        self._slope = finite_or_zero(slope)
        is_controlled = set(equation.sigma.coefficient.fed_back) - {"y"}
        self._curvature = finite_or_zero(self._hessian(span)) if is_controlled else None
        self._probes = self._probed(probes) if probes is not None and equation.sigma.coefficient.fed_back else None
        # u where the jumps land is worked out once, unless their size takes feedback.
        self._changes = [None if each.jump.fed_back else self._landed(each) for each in equation.sources]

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

    def _landed(self, source: Source) -> tuple[Matrix, Vector, Vector]:
        """For each node the jump, its U, and what a reflecting wall pays."""
        assert source.rough_rule
        nodes = jnp.asarray(source.measure.expanded(source.rough_rule)[0], float)
        sizes = jax.vmap(lambda e: source.jump(self._t, self._x, e))(nodes)
        states, paid = jax.vmap(partial(self._equation.confined, self._t))(self._x[None] + sizes)
        return sizes, finite_or_zero(jax.vmap(self._u)(states) - self.y), paid

    @property
    def bounds(self) -> tuple[Vector, Vector]:
        assert self._equation.controls
        return self._equation.controls.bounds(self._t, self._x)

    def feedback(self, controls: Vector | None, y_error: Scalar = 0.0) -> Feedback:
        equation = self._equation
        feedback = (equation.controls.by_name(controls) if equation.controls else {}) | {"y": self.y + y_error}
        return feedback | {"z": equation.given(feedback).sigma.transposed(self._t, self._x, self._slope)}

    def _moves(self, equation: Equation, normals: Matrix) -> Matrix:
        return jax.vmap(lambda w: equation.sigma.apply(self._t, self._x, w))(normals)

    def _probed(self, probes: Matrix) -> tuple[Matrix, Matrix, Matrix]:
        """The probes, the moves that they make, and the Hessian times those."""
        moves = self._moves(self._equation.given({"y": self.y}), probes)
        curvatures = jax.vmap(lambda move: jax.jvp(jax.grad(self._u), (self._x,), (move,))[1])(moves)
        return probes, moves, finite_or_zero(curvatures)

    def _diffusion(self, equation: Equation) -> Scalar:
        if self._curvature is not None:
            return jnp.vdot((columns := self._moves(equation, jnp.eye(equation.d))) @ self._curvature, columns) / 2
        if self._probes is None:
            return jnp.zeros(())
        # A quadratic form in σ: exact in its first derivative, and in its second if y scales all of σ alike.
        probes, moves, curvatures = self._probes
        change, second_order = self._moves(equation, probes) - moves, jnp.vdot(curvatures, moves)
        return (
            jnp.vdot(curvatures, change)
            + second_order / 2 * (1 + jnp.vdot(change, change) / (jnp.vdot(moves, moves) + TINY))
        ) / len(probes)

    def _drift(self, equation: Equation) -> Scalar:
        drift = equation.drift(self._t, self._x)
        if not self._ahead:
            return drift @ self._slope
        later, wait = self._ahead
        return (later(self._x + wait * drift) - self.y) / wait

    def __call__(self, controls: Vector | None, y_error: Scalar = 0.0, z_error: Point | Scalar = 0.0) -> Scalar:
        """The errors reach the forward coefficients only: the driver's own response is linearised elsewhere."""
        feedback, t, x = self.feedback(controls, y_error), self._t, self._x
        equation, b = self._equation.given(feedback | {"z": feedback["z"] + z_error}), jnp.zeros(())
        total = self._diffusion(equation) + (self._drift(equation) if equation.drift.fed_back else 0)
        for source, known in zip(equation.sources, self._changes, strict=True):
            if equation.reads_b or any(function.fed_back for function in source.functions.values()):
                assert source.rough_rule
                nodes, weights = source.weighted(source.measure.expanded(source.rough_rule), t, x)
                sizes, changes, paid = known or self._landed(source)
                total += weights @ (changes + paid - sizes @ self._slope * (source.compensated and not source.is_odd))
                b += weights @ jax.vmap(lambda e, change, own=source: own.integrand(t, x, e, change))(nodes, changes)
        return total + equation.driver(t, x, self.y, feedback["z"], b)
