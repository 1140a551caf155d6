"""Whether u needs terms in the single coordinates, beyond a network of a few features."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jumps.measure import ScalarMeasure
from ...equation.shapes import HostRows, HostStates, Point, Scalar, Vector
from ...tracing.kernels import compiled, each_row
from ...tracing.xla_options import Use
from ..forward.stepper import Stepper
from .directions import CENTRAL_MARKS
from .features import Sources
from .summaries import RESULT

MOST_SQUARED, MOST_CROSSED = 200, 32  # dimensions; the fits grow with the number of terms
SAMPLE = 64  # states; an asymmetry shows at almost any one
AGREEMENT = 1e-3  # of the values' deviation: a smaller difference is not worth a feature
SUM_ROUNDING = 1e-5  # of their size: what float32 loses when a sum is reordered
PROBE = 0.5  # for y, B and U: any value off the usual kinks at 0 and 1


class Structure(NamedTuple):
    symmetric: bool  # the problem is the same after a rotation of the coordinates' order
    quadratic: bool  # the terminal is a polynomial of degree 2 at most


def _agree(first: np.ndarray, second: np.ndarray) -> bool:
    first, second = np.nan_to_num(first), np.nan_to_num(second)
    return bool(np.abs(first - second).max() <= AGREEMENT * first.std() + SUM_ROUNDING * np.abs(first).max())


def _rotations_and_line(
    stepper: Stepper, sources: Sources, t: Scalar, x: Point, other: Point, w: Point, u: Vector
) -> tuple[list[Array], Array]:
    equation = stepper.equation

    def rotated(turn: Array) -> list[Array]:
        # Controls that belong to the coordinates turn with them.
        own = {
            n: jnp.roll(v + PROBE * jnp.tanh(w[::-1]), turn)
            for n, v in stepper.equation.nominal.items()
            if np.shape(v) == x.shape and n != "z"
        }
        equation = stepper.equation.given(own)
        jumps = equation.sources
        state, z, *marks = (jnp.roll(vector, turn) for vector in (x, w, *jumps.marks(u)))
        scalars = [source.insides([RESULT], t, state)[0] for name, source in sources.items() if name != "driver"]
        scalars += [equation.driver(t, state, PROBE, z / equation.d**0.5, PROBE)]
        scalars += [jumps.integrands(t, state, marks, PROBE)] if equation.reads_b else []
        vectors = [equation.drift(t, state), equation.sigma.apply(t, state, z), jumps.sketch(t, state, marks)]
        vectors += [choice.state(event.typical_date, state) for event, choice in equation.choices if choice.state]
        if equation.reflection:
            scalars += [equation.reflection.flux(t, state) @ jnp.tanh(equation.reflection.conditions(t, state))]
        return scalars + [jnp.roll(vector, -turn) for vector in vectors]

    line = jax.vmap(lambda share: equation.terminal(x + share * (other - x)))(jnp.linspace(0, 1, 4))
    return jax.vmap(rotated)(jnp.arange(2)), line


def examine(stepper: Stepper, sources: Sources, times: HostRows, states: HostStates) -> Structure:
    equation, rng = stepper.equation, np.random.default_rng(0)
    first, second = rng.choice(len(times), (2, SAMPLE), replace=False)
    probes = (
        rng.normal(size=(SAMPLE, equation.d)),
        rng.uniform(*CENTRAL_MARKS, (SAMPLE, equation.sources.uniforms)),
    )
    kernel = compiled(each_row(partial(_rotations_and_line, stepper, sources)), Use.ONCE)
    pairs, line = jax.device_get(kernel(times[first], states[first], states[second], *probes))
    same_law = all(isinstance(source.measure, ScalarMeasure) for source in equation.sources)
    return Structure(
        symmetric=same_law and not np.ptp(equation.x0) and all(_agree(pair[:, 0], pair[:, 1]) for pair in pairs),
        quadratic=not stepper.logarithmic.any() and _agree(line[:, 3] - line[:, 0], 3 * (line[:, 2] - line[:, 1])),
    )


def product_bands(d: int, structure: Structure, directions_suffice: bool, pulled: bool) -> int:
    """The products x_i x_j with 0 ≤ j − i < this number join the output layer: none, the squares, or all.

    Sums over the coordinates describe a symmetric problem, but not one whose coordinates differ.
    """
    if d > MOST_SQUARED or structure.symmetric:
        return 0
    return d if (structure.quadratic or pulled) and d <= MOST_CROSSED else int(not directions_suffice)
