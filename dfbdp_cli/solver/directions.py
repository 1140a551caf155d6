"""The few directions of the state along which the solution varies (its active subspace)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..equation.compiling import compiled
from .batch import finite_or_zero
from .features import Features

ALL_UP_TO = 12
MOST_DIRECTIONS = 8
SAMPLE = 384


def _gradient_blocks(features: Features, times: np.ndarray, states: np.ndarray, y_scale: float) -> list[np.ndarray]:
    """Gradients, in the stepped coordinates, of everything through which x reaches u."""
    stepper, equation = features.stepper, features.stepper.equation
    rng = np.random.default_rng(0)
    nodes = rng.uniform(0.02, 0.98, (len(times), equation.measure.uniforms if equation.measure else 1))

    def blocks(t: Array, x: Array, u: Array, w: Array) -> list[Array]:
        e = equation.measure.mark(u) if equation.measure else jnp.zeros(equation.d)
        y = equation.terminal(x) + 0.1 * y_scale

        def data(x: Array) -> Array:
            found = features.summaries(t, x)
            values = [equation.terminal(x), equation.driver(t, x, y, y_scale * w, y_scale), *found.kinks]
            values += [equation.obstacle(t, x)] if equation.obstacle else []
            values += [equation.integrand(t, x, e, y_scale)] if equation.reads_b else []
            return jnp.stack([*values, *found.reductions])

        def carried(x: Array, v: Array) -> Array:
            unit = stepper.unit(x)
            exposure = equation.sigma.transposed(t, x, v / unit)
            jump = v @ (equation.jump(t, x, e) / unit) if equation.measure else 0.0
            return jnp.stack([v @ stepper.drift(t, x), exposure @ exposure, jump])

        rows = finite_or_zero(jax.jacrev(data)(x)) * stepper.unit(x)[None]
        result = list(rows)
        for _ in range(2):  # the dynamics pass a sensitivity on to other coordinates
            v = (rows / (jnp.linalg.norm(rows, axis=1, keepdims=True) + 1e-30)).sum(axis=0)
            rows = finite_or_zero(jax.jacrev(carried)(x, v)) * stepper.unit(x)[None]
            rows = jnp.where(jnp.linalg.norm(rows, axis=1, keepdims=True) * equation.horizon > 1e-4, rows, 0)
            result += list(rows)
        return result

    probes = rng.normal(size=states.shape) / np.sqrt(equation.d)
    return jax.device_get(compiled(jax.vmap(blocks))(times, states, nodes, probes))


def active_directions(
    features: Features, times: np.ndarray, states: np.ndarray, scale: np.ndarray, y_scale: float
) -> tuple[np.ndarray, int]:
    """Orthonormal directions in the standardised coordinates, and the rank of the gradients they come from."""
    d = len(scale)
    chosen = np.random.default_rng(0).choice(len(times), SAMPLE, replace=False)
    blocks = [block * scale for block in _gradient_blocks(features, times[chosen], states[chosen], y_scale)]
    blocks = [block / np.linalg.norm(block) for block in blocks if block.any()]
    if not blocks:
        return np.full((1, d), d**-0.5), 1
    # A random sum of the blocks spans what they span, in a matrix with few rows.
    signs = np.random.default_rng(1).normal(size=(len(blocks), SAMPLE, 1))
    _, singular, vectors = np.linalg.svd((signs * blocks).sum(axis=0), full_matrices=False)
    rank = int((singular > 1e-3 * singular[0]).sum())
    if rank == d <= ALL_UP_TO:
        return np.eye(d), rank
    if rank <= ALL_UP_TO:
        return vectors[:rank], rank
    energy = singular[:rank] ** 2
    standing_out = energy[:MOST_DIRECTIONS] > 3 * energy[min(MOST_DIRECTIONS + 2, rank - 1)]
    leading = vectors[: standing_out.sum()]
    return (leading if len(leading) else np.full((1, d), d**-0.5)), rank
