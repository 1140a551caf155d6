"""E[u(date⁻, X) | X_t = x] by a fixed rule, for the times just before a date, where no interpolation follows a kink."""

from collections.abc import Callable
from functools import cached_property
from statistics import NormalDist

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.coefficients import Feedback
from ...equation.shapes import Point, Scalar
from ...tracing.precision import in_precision
from ..forward.jumping import Options
from ..forward.noise import key_for
from ..forward.stepper import Stepper, turned
from ..numerics import TINY, finite_or_zero

NODES = 256  # places a jump of the payoff to 0.3% of its height
WIDENING = 1.5  # the nodes are quantiles of a normal this much wider, so that they reach the tails that gamma weighs


class ShortStep:
    def __init__(self, stepper: Stepper, longest: float) -> None:
        self.stepper, self._options = stepper, Options(True, stepper.most_jumps(longest))

    @cached_property
    def _rule(self) -> tuple[np.ndarray, np.ndarray]:
        """Normal vectors and their weights. The first coordinate is exact, and the others are stratified."""
        d, rng = self.stepper.equation.d, np.random.default_rng(0)
        quantiles = np.vectorize(NormalDist().inv_cdf)((np.arange(NODES) + 0.5) / NODES)
        others = rng.permuted(np.tile(quantiles[NODES // 2 :], (d - 1, 1)), axis=1).T * rng.choice(
            [-1, 1], (NODES // 2, d - 1)
        )
        weights = np.exp(-(WIDENING**2 - 1) * quantiles**2 / 2)
        weights /= weights.sum()
        # Neighbouring nodes take opposite values, which cancels the odd terms.
        nodes = np.column_stack([quantiles, np.stack([others, -others], axis=1).reshape(NODES, d - 1)])
        return nodes / np.sqrt(weights @ nodes**2), weights

    def __call__(
        self, u: Callable[[Array], Array], t: Scalar, h: Scalar, x: Point, slope: Point, feedback: Feedback
    ) -> Scalar:
        """`slope` is about that of u near x, and has no derivative itself."""
        stepper = self.stepper.given(feedback)
        equation = self.stepper.equation.given(feedback)
        fixed = jax.lax.stop_gradient(x)
        nodes, weights = map(in_precision, self._rule)
        exposure = finite_or_zero(equation.sigma.transposed(jax.lax.stop_gradient(t), fixed, slope))
        speed = jnp.linalg.norm(exposure)
        direction = exposure / (speed + TINY)
        normals = turned(nodes, direction)
        # As x moves, the outcomes stay where they are along the slope, and their weights change instead. The mean is
        # the same, but its derivatives see the payoff's kinks and jumps.
        shift = jnp.where(speed > 0, slope @ (x - fixed) / (jnp.where(speed > 0, speed, 1) * jnp.sqrt(h)), 0)
        weights *= jnp.exp(shift * (normals @ direction) - shift**2 / 2)
        increments = jnp.sqrt(h) * (normals - shift * direction[None])
        walk = stepper.walk(key_for(), t, h, x[None], increments[None], None, self._options)
        values = [part.worth(jax.vmap(u)(part.state[0])[None]) for part in walk if part]
        return weights @ walk.estimates(values, 0, equation.sources.vary)[0] / weights.sum()
