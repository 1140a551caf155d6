"""Placing the first layer's units before the first fit.

One step before a kinked payoff, u bends within a thin layer. An optimiser that starts from smooth units imitates that
bend with huge cancelling weights and stalls, so some units are first put where the smooth ones fail.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ..approximation.network import ACTIVATIONS, Network, Weights
from ..numerics import TINY
from ..runtime.batch import Batch
from ..step.expectation import Expected
from ..step.local import Local

SAMPLE = 2048  # states: a few dozen of them lie within the sharpest unit's bend
CANDIDATES = 400  # enough to find a kink to about a hundredth of the range
SHARPEST = 40  # in standardised features; a kink one step from its date is about this sharp on a fine grid
STEP_SHARPNESS = 0.8  # over √h: a step leaves nothing sharper, and sharper units would ripple the second derivative
SPAN_TOLERANCE = 3e-3  # directions weaker than this would need the huge weights that placing is there to avoid
EXACT_FIT = 1e-5  # of the targets' size: the rest is rounding
LEAST_GAIN = 0.03  # the share of the misfit that a unit must remove
# White's squared t-statistic, which cannot exceed the number of states that bear a unit out. A sharp unit at a lonely
# state would fit its noise, and leave a slope on which the later steps feed.
LEAST_EVIDENCE = 12


class Draws(NamedTuple):
    directions: Any  # [inputs, candidates]
    luck: Any  # a uniform number for each candidate, which picks its centre


def candidates(inputs: int, sharpest: float, rng: np.random.Generator) -> Draws:
    # Half of the candidates lie along one feature, since a kink's own argument is usually among them.
    directions = rng.normal(size=(inputs, CANDIDATES))
    directions[:, ::2] *= np.arange(inputs)[:, None] == rng.integers(inputs, size=CANDIDATES // 2)
    directions *= sharpest ** rng.random(CANDIDATES) / np.linalg.norm(directions, axis=0)
    return Draws(directions, rng.random(CANDIDATES))


def place_units(network: Network, weights: Weights, chunks: list[tuple[Any, ...]], draws: Draws) -> Weights:
    """Replace up to half of the first layer by the candidates that most reduce the misfit, one by one.

    A chunk holds features, targets' halves, and whether each state is inside. It runs in NumPy or in JAX, as they are.
    """
    xp: Any = np if isinstance(chunks[0][0], np.ndarray) else jnp
    features, halves, inside = (xp.concatenate(part)[:SAMPLE] for part in zip(*chunks, strict=True))
    features = xp.nan_to_num(features, posinf=0, neginf=0)
    targets = xp.nan_to_num(halves.mean(axis=1), posinf=0, neginf=0)
    kernel, bias, directions = weights.kernels[0], weights.biases[0], draws.directions.astype(features.dtype)
    (inputs, width), activation = kernel.shape, partial(ACTIVATIONS[network.activation], xp)
    points, free, rows = features[:, :inputs], width // 2, inside[:, None]
    smooth = activation(points @ kernel[:, free:] + bias[None, free:])
    known = rows * xp.column_stack([smooth, features[:, : network.skipped], network.fixed(xp, features.T).T, inside])
    span, sizes, _ = xp.linalg.svd(known, full_matrices=False)
    span = span * (sizes > SPAN_TOLERANCE * sizes[0])[None]
    targets = targets / (xp.abs(targets).mean() + TINY)
    misfit = targets - span @ (targets @ span)
    going = misfit.std() > EXACT_FIT
    mass = xp.cumsum(xp.abs(misfit))
    centres = points[xp.minimum(xp.searchsorted(mass, draws.luck * mass[-1]), len(mass) - 1)]
    offsets = -xp.sum(centres * directions.T, axis=1)
    units = rows * activation(points @ directions + offsets[None])
    floor = 1e-6 * xp.einsum("ij,ij->j", units, units) + TINY  # for a unit that the span already holds
    units -= span @ (span.T @ units)
    for slot in range(free):
        matches, squares = (misfit @ units) ** 2, units**2
        gains = matches / (squares.sum(axis=0) + floor) * (matches > LEAST_EVIDENCE * (misfit**2 @ squares))
        best = gains.argmax()
        going &= gains[best] >= LEAST_GAIN * (misfit @ misfit)
        if xp is np and not going:
            break
        taken = going & (np.arange(width) == slot)
        kernel, bias = xp.where(taken[None], directions[:, best, None], kernel), xp.where(taken, offsets[best], bias)
        chosen = units[:, best] / (xp.linalg.norm(units[:, best]) + TINY)
        misfit = misfit - chosen * (chosen @ misfit)
        units -= xp.outer(chosen, chosen @ units)
    kernels = [kernel, *weights.kernels[1:]]
    if len(kernels) > 1:  # a sharp unit's large output must not saturate the next layer
        kernels[1] = kernels[1] / xp.maximum(1, xp.linalg.norm(kernel, axis=0))[:, None]
    return weights._replace(kernels=tuple(kernels), biases=(bias, *weights.biases[1:]))


class Placer:
    """On a CPU, NumPy is done before this would have compiled. An accelerator keeps the states where they are."""

    def __init__(self, network: Network, batch: Batch) -> None:
        self._network, self._batch = network, batch
        self._kernel = batch.compile(partial(place_units, network), returns_rows=False)

    def __call__(
        self, weights: Weights, here: list[Local], means: list[Expected], rng: np.random.Generator, share: float | None
    ) -> Weights:
        """Away from a date, `share` is the step's part of the horizon."""
        sharpest = SHARPEST if share is None else min(SHARPEST, STEP_SHARPNESS / share**0.5)
        chunks = [(own.features, mean.halves, own.inside) for own, mean in zip(here, means, strict=True)]
        chunks, draws = chunks[: -(-SAMPLE // self._batch.width)], candidates(self._network.sizes[0], sharpest, rng)
        if self._batch.accelerated:
            return self._kernel(weights, chunks, draws)
        with np.errstate(all="ignore"):
            return self._batch.everywhere(
                place_units(self._network, jax.device_get(weights), jax.device_get(chunks), draws)
            )
