"""A user's own law of vector marks."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...tracing.kernels import compiled
from ...tracing.precision import outside_any_trace
from ...tracing.program import Traced
from ..errors import InputError
from ..values import number, numbers
from .measure import CLOUD_NODES, Measure
from .quadrature import (
    Rule,
    calibrated_weights,
    low_moments,
)


def _draws(sample: Callable[[Array], Array], count: int, seed: Array) -> Array:
    return jax.vmap(sample)(jax.random.key_data(jax.random.split(jax.random.key(seed, impl="threefry2x32"), count)))


class Sampled(Measure):
    """A user's own law: a function from a JAX random key to one vector mark."""

    uniforms = 3
    has_gauss_rule = False

    def __init__(self, sample: Callable[[Array], Any], intensity: Any) -> None:
        self.rate = number(intensity, "levy.intensity", 0)
        try:
            shape = jax.eval_shape(lambda: jnp.atleast_1d(sample(jax.random.key(0)))).shape
        except Exception as error:
            raise InputError(f"levy.law: the sampler failed on a JAX key: {error}") from error
        if len(shape) != 1:
            raise InputError(f"levy.law: the sampler must return one vector mark, got shape {shape}.")
        self.mark_size = shape[0]
        self._sample = Traced(
            lambda words: jnp.atleast_1d(sample(jax.random.wrap_key_data(words, impl="threefry2x32"))),
            [np.zeros(2, np.uint32)],
        )

    def mark(self, u: Array) -> Array:
        digits = (u.reshape(-1, 3) * 2**23).astype(jnp.uint32)
        words = jnp.stack([digits[:, 0] ^ (digits[:, 2] << 9), digits[:, 1] ^ (digits[:, 2] << 23)], axis=1)
        return jax.vmap(self._sample)(words).reshape(*u.shape[:-1], -1)

    @property
    def has_small_rule(self) -> bool:
        return len(self._cloud[0]) <= 128

    def rule(self, size: int) -> Rule:
        return self._cloud[0], self.rate * self._cloud[1]

    def other_rule(self, size: int) -> Rule:
        nodes, probabilities = self._weighted_draws(first_seed=1000 * size)
        return nodes, self.rate * probabilities

    @cached_property
    def _cloud(self) -> Rule:
        return self._weighted_draws(first_seed=0)

    def _weighted_draws(self, first_seed: int) -> Rule:
        """A few draws, weighted so that their low moments are those of very many."""
        batch, count = 2**15, max(CLOUD_NODES, 8 * self.mark_size)
        pairs = self.mark_size <= 12
        draw = compiled(partial(_draws, self._sample, batch))
        with outside_any_trace():
            batches = [
                numbers(draw(first_seed + seed), "levy.law") for seed in range(max(2, min(128, 512 // self.mark_size)))
            ]
        if len(np.unique(batches[0], axis=0)) <= 128:
            atoms, counts = np.unique(np.concatenate(batches[:32]), axis=0, return_counts=True)
            return atoms, counts / counts.sum()

        def moments(marks: np.ndarray) -> np.ndarray:
            return np.hstack([low_moments(marks, pairs), marks * marks * marks, np.square(marks * marks)])

        means = np.mean([moments(marks).mean(axis=0) for marks in batches], axis=0)
        return batches[0][:count], calibrated_weights(moments(batches[0][:count]), means)
