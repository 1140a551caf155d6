"""The equation's functions at a sample of (t, x)."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.problem import Equation
from ...equation.shapes import HostRows, HostStates, Matrix, Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..approximation.selection import ROUNDING
from ..approximation.structure import SUM_ROUNDING
from ..forward.stepper import Stepper
from ..numerics import TINY
from ..step.constraint import Constraint

NEARBY = 0.07  # of a whole path's deviation: some states of the sample are this near any edge that matters
RAREST_MARK = 1e-4  # about the rarest that a sample of this size should hold


class Probe(NamedTuple):
    payoffs: dict[str, Any]
    shapes: dict[str, Any]  # with the terminal value as y
    inside: Any
    # [3, k]: the domain's and the reflecting conditions, and their slopes in a random and in a diffusive direction.
    walls: Any
    roughness: Any  # what the obstacles gain from their edges nearby
    guess: Any  # the terminal value, held by the obstacles
    room: Any  # the least distance between a control's bounds
    driver: Any
    rate: Any  # −f_y
    jump_rate: Any  # f_B · ∫ ∂integrand/∂U λ(de), from one mark
    tilt: Any  # the squared speed at which the driver moves the paths that matter, in standard deviations
    exposure: Any  # the z of the terminal
    intensity: Any  # of all the jumps
    coordinates: Any
    forward: Any  # [3, d]: the drift, a diffusive move and a jump, in the stepped coordinates
    forward_at_start: Any  # the same at x0

    def finite(self) -> "Probe":
        return jax.tree.map(lambda values: np.nan_to_num(values, posinf=0, neginf=0), self)

    @property
    def change(self) -> np.ndarray:
        """Of `forward`, from x0."""
        return np.nan_to_num(self.forward) - np.nan_to_num(self.forward_at_start)

    @property
    def varying(self) -> np.ndarray:
        """Whether the drift, the diffusion and the jumps of the stepped coordinates depend on the state."""
        size = np.abs(np.nan_to_num(self.forward)).max(axis=0) + self.coordinates.std(axis=0)
        return (np.abs(self.change).max(axis=0) > SUM_ROUNDING * size).any(axis=1)

    @property
    def exact_forward(self) -> bool:
        """Whether none does, which makes Euler's step exact."""
        return not self.varying.any()

    @property
    def only_jumps(self) -> bool:
        """Then a step is exact too, as its rates follow each jump."""
        drift, diffusion, jump = np.abs(np.nan_to_num(self.forward)).max(axis=0)
        return bool((drift <= SUM_ROUNDING * jump).all() and not diffusion.any())

    @property
    def diffuses_at_walls(self) -> bool:
        return bool(self.walls[:, 2].any(axis=0).all())

    @property
    def drift_stiffness(self) -> float:
        spread = self.coordinates.std(axis=0)
        moving = spread > ROUNDING * np.abs(self.coordinates).mean(axis=0)
        return float(np.max(self.change[:, 0].std(axis=0)[moving] / spread[moving], initial=0))


def _walls(equation: Equation, t: Scalar, x: Point, direction: Point) -> Matrix:
    if not equation.has_walls:
        return jnp.zeros((3, 0))
    functions = [each for each in (equation.domain, equation.reflection and equation.reflection.conditions) if each]
    levels, slope = jax.linearize(lambda x: jnp.concatenate([each(t, x) for each in functions]), x)
    return jnp.stack([levels, slope(direction), slope(equation.sigma.apply(t, x, direction))])


def _probe_at(stepper: Stepper, constraint: Constraint, t: Scalar, x: Point, w: Point, u: Vector) -> Probe:
    equation, sources = stepper.equation, stepper.equation.sources
    marks, intensity = sources.marks(u), stepper.sources.rate(t, x)

    def forward(x: Point) -> Matrix:
        jump = sources.sketch(t, x, marks)
        return jnp.stack([stepper.drift(t, x), *(v / stepper.unit(x) for v in (equation.sigma.apply(t, x, w), jump))])

    y, slope = jax.value_and_grad(equation.terminal)(x)
    z = equation.sigma.transposed(t, x, jnp.nan_to_num(slope))
    f, (f_y, f_z, f_b) = jax.value_and_grad(equation.driver, (2, 3, 4))(t, x, y, z, 0.0)
    # An integrand such as U·e weighs many small jumps lightly.
    response = jax.grad(partial(sources.integrands, t, x, marks))(0.0)
    tilt = equation.reads_z * (f_z @ f_z) + (f_b * response) ** 2 / (intensity + TINY)
    here, at_start = jax.vmap(forward)(jnp.stack([x, equation.x0]))
    payoffs = {name: payoff(t, x) for name, payoff in constraint.payoffs.items()}
    shapes = {name: shape(t, x, y) for name, shape in constraint.shapes.items()}
    inside = equation.inside(t, x), _walls(equation, t, x, w)
    roughness = constraint.obstacles.roughness(t, x, NEARBY * equation.horizon**0.5)
    low, high = equation.controls.bounds(t, x) if equation.controls else (0.0, 0.0)
    held = roughness, constraint.obstacles.holding(t, t, x, y), jnp.min(jnp.subtract(high, low))
    rates = -f_y, f_b * response, tilt, z, intensity
    return Probe(payoffs, shapes, *inside, *held, f, *rates, stepper.coordinates(x), here, at_start)


def probe(stepper: Stepper, constraint: Constraint, times: HostRows, states: HostStates) -> Probe:
    rng = np.random.default_rng(1)
    uniforms = rng.uniform(RAREST_MARK, 1 - RAREST_MARK, (len(times), stepper.equation.sources.uniforms))
    found = compiled(each_row(partial(_probe_at, stepper, constraint)), Use.ONCE)(
        times, states, rng.normal(size=states.shape), uniforms
    )
    return jax.tree.map(lambda values: np.asarray(values, float), found)
