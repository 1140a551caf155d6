"""Placing the first layer's units before the first fit.

One step before a kinked payoff, u bends within a thin layer. An optimiser that starts from smooth units imitates that
bend with huge cancelling weights and stalls, so some units are first put where the smooth ones fail.
"""

from functools import partial

import numpy as np

from ...equation.shapes import HostRows
from ..approximation.network import ACTIVATIONS, Network, Weights

SAMPLE = 2048  # states: a few dozen of them lie within the sharpest unit's bend
CANDIDATES = 400  # enough to find a kink to about a hundredth of the range
SHARPEST = 40  # in standardised features; a kink one step from its date is about this sharp on a fine grid
SPAN_TOLERANCE = 3e-3  # directions weaker than this would need the huge weights that placing is there to avoid
EXACT_FIT = 1e-5  # of the targets' size: the rest is rounding
NOISE_GAIN = 30  # over the sample size: twice what the best of the candidates gains on pure noise
LEAST_GAIN = 0.03  # the share of the misfit that a unit must remove; fitting noise removes less


def place_units(
    network: Network, weights: Weights, features: np.ndarray, targets: HostRows, rng: np.random.Generator
) -> Weights:
    """Replace up to half of the first layer by the random candidates that most reduce the misfit, one by one."""
    features, targets = features[:SAMPLE].astype(float), targets[:SAMPLE].astype(float)
    if len(targets) < NOISE_GAIN or not (np.isfinite(features).all() and np.isfinite(targets).all()):
        return weights
    kernel, bias = np.array(weights.kernels[0]), np.array(weights.biases[0])
    (inputs, width), activation = kernel.shape, partial(ACTIVATIONS[network.activation], np)
    points, free = features[:, :inputs], width // 2
    smooth = activation(points @ kernel[:, free:] + bias[free:])
    span, sizes, _ = np.linalg.svd(
        np.column_stack([smooth, features[:, : network.skipped], network.products(features), np.ones(len(points))]),
        False,
    )
    span = span[:, sizes > SPAN_TOLERANCE * sizes[0]]
    misfit = targets - span @ (span.T @ targets)
    if misfit.std() <= EXACT_FIT * np.abs(targets).mean():
        return weights
    # Half of the candidates lie along one feature, since a kink's own argument is usually among them.
    directions = rng.normal(size=(inputs, CANDIDATES))
    directions[:, ::2] *= np.arange(inputs)[:, None] == rng.integers(inputs, size=CANDIDATES // 2)
    directions *= SHARPEST ** rng.random(CANDIDATES) / np.linalg.norm(directions, axis=0)
    centres = points[rng.choice(len(points), CANDIDATES, p=np.abs(misfit) / np.abs(misfit).sum())]
    offsets = -np.sum(centres * directions.T, axis=1)
    units = activation(points @ directions + offsets)
    floor = 1e-6 * np.sum(units**2, axis=0) + 1e-30  # for a unit that the span already holds
    units -= span @ (span.T @ units)
    for slot in range(free):
        gains = (misfit @ units) ** 2 / (np.einsum("ij,ij->j", units, units) + floor)
        best = gains.argmax()
        if gains[best] < max(LEAST_GAIN, NOISE_GAIN / len(points)) * (misfit @ misfit):
            break
        kernel[:, slot], bias[slot] = directions[:, best], offsets[best]
        chosen = units[:, best] / np.linalg.norm(units[:, best])
        misfit = misfit - chosen * (chosen @ misfit)
        units -= np.outer(chosen, chosen @ units)
    kernels = [kernel, *weights.kernels[1:]]
    if len(kernels) > 1:  # a sharp unit's large output must not saturate the next layer
        kernels[1] = np.asarray(kernels[1]) / np.maximum(1, np.linalg.norm(kernel, axis=0))[:, None]
    return weights._replace(kernels=tuple(kernels), biases=(bias, *weights.biases[1:]))
