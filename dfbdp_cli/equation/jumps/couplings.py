"""How a law acts in d dimensions."""

from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...tracing.kernels import compiled
from ...tracing.precision import in_precision, outside_any_trace
from ..normal import normal_quantile
from ..values import vector
from .laws import Law
from .measure import CLOUD_NODES, ScalarMeasure
from .quadrature import (
    FINE_NODES,
    WORKING_NODES,
    Rule,
    independent_mark_weights,
    product_rule,
)
from .stable import FARTHEST, Sizes

SMALL_CLOUD_NODES = 48  # for choosing a control, where an error costs only its square
OTHER_NODES = 4096  # for a second opinion at a few states
THOROUGH_NUMBERS = 2**21  # of all the nodes of an isotropic law's thorough rule


class Common(ScalarMeasure):
    """One clock, and the same mark in every coordinate."""

    def mark(self, u: Array) -> Array:
        return jnp.broadcast_to(self.law.quantile(u), (*u.shape[:-1], self.mark_size))

    def small_marks(self, increment: Array) -> Array:
        return jnp.broadcast_to(super().small_marks(increment[0]), increment.shape)

    def rule(self, size: int) -> Rule:
        nodes, probabilities = self.law.rule(size)
        return np.outer(nodes, np.ones(self.mark_size)), self.rate * probabilities


class Simultaneous(ScalarMeasure):
    """One clock, and independent marks."""

    def __init__(self, law: Law, intensity: Any, d: int) -> None:
        super().__init__(law, intensity, d)
        self.uniforms = d

    def mark(self, u: Array) -> Array:
        return self.law.quantile(u)

    def _product(self, size: int, limit: int) -> Rule | None:
        rules = (self.law.rule(n) for n in range(size, 4, -1))
        marginal = next((rule for rule in rules if len(rule[0]) ** self.mark_size <= limit), None)
        if marginal is not None and len(marginal[0]) == 1:
            return np.full((1, self.mark_size), marginal[0][0]), np.ones(1)
        return marginal and product_rule(marginal, self.mark_size)

    @cached_property
    def has_small_rule(self) -> bool:
        return self._product(WORKING_NODES, 128) is not None

    @cached_property
    def has_gauss_rule(self) -> bool:
        return self._product(FINE_NODES, 2 * CLOUD_NODES) is not None

    def rule(self, size: int) -> Rule:
        rule = self._product(
            size, 128 if size < WORKING_NODES or (size == WORKING_NODES and self.has_small_rule) else 2 * CLOUD_NODES
        )
        nodes, probabilities = rule or (
            self._cloud if size >= WORKING_NODES else self._weighted_cloud(SMALL_CLOUD_NODES)
        )
        return nodes, self.rate * probabilities

    @cached_property
    def _cloud(self) -> Rule:
        return self._weighted_cloud(CLOUD_NODES)

    def other_rule(self, size: int) -> Rule:
        nodes, probabilities = self._product(size, OTHER_NODES) or self._weighted_cloud(2 * size * (OTHER_NODES // 128))
        return nodes, self.rate * probabilities

    def _weighted_cloud(self, count: int) -> Rule:
        half = count // 2
        strata = np.random.default_rng(0).permuted(np.tile(np.arange(half), (self.mark_size, 1)), axis=1).T
        u = (strata + 0.25) / half
        with outside_any_trace(), jax.enable_x64(True):
            nodes = np.asarray(compiled(self.law.quantile)(np.vstack([u, 1 - u])))
        return nodes, independent_mark_weights(nodes, self.law.rule(FINE_NODES))


class Independent(ScalarMeasure):
    """A clock for each coordinate, so a mark is zero in all the others."""

    def __init__(self, law: Law, intensity: Any, d: int) -> None:
        super().__init__(law, 0, d)
        self.rates = vector(intensity, "levy.intensity", d, low=0)
        self.rate, self.uniforms = float(self.rates.sum()), 2

    @property
    def clocks(self) -> Any:
        return in_precision(self.rates)

    def _owners(self, u: Array, rates: Array) -> Array:
        """For each jump, which coordinate it moves."""
        ends = jnp.cumsum(rates)
        ends = jnp.concatenate([jnp.zeros(1), ends / ends[-1]])
        low, high = (jnp.broadcast_to(part, (*u.shape[:-1], self.mark_size)) for part in (ends[:-1], ends[1:]))
        return (low < u[..., :1]) & (u[..., :1] <= high)

    def mark(self, u: Array) -> Array:
        return jnp.where(self._owners(u, self.clocks), self.law.quantile(u[..., 1:]), 0)

    def drawn(self, u: Array, rates: Array) -> tuple[Array, Array]:
        owners = self._owners(u, rates)
        return jnp.where(owners, self.law.quantile(u[1:]), 0), jnp.log(owners @ rates + 1e-30) + self.log_chance(u[1])

    @property
    def has_small_rule(self) -> bool:
        return self.has_gauss_rule and self.mark_size * len(self._rules[1][0]) <= 160

    def rule(self, size: int) -> Rule:
        return self.law.rule(size if self.mark_size <= 100 else min(size, 8))

    def expanded(self, rule: Rule) -> Rule:
        xp: Any = np if isinstance(rule[0], np.ndarray) else jnp
        return xp.kron(xp.eye(self.mark_size), rule[0][:, None]), xp.kron(self.rates, rule[1])


class Isotropic(ScalarMeasure):
    """The stable law with no preferred direction: a normal vector, whose variance is a jump of a stable clock."""

    def __init__(self, law: Law, clock: Sizes, d: int) -> None:
        super().__init__(law, law.own_intensity, d)
        self.clock, self.uniforms = clock, 1 + d

    def mark(self, u: Array) -> Array:
        # Mirrored numbers give the same variance and the opposite mark.
        v = jnp.abs(2 * u[..., :1] - 1)
        variance = jnp.where(v < self.clock.share, self.clock.merged, self.clock.above_cut(v))
        return jnp.sqrt(variance) * normal_quantile(u[..., 1:])

    def small_marks(self, increment: Array) -> Array:
        return jnp.sqrt(self.clock.small_variance) * increment

    def log_chance(self, u: Array) -> Array:
        return jnp.log(self.clock.chance(jnp.abs(2 * u[..., :1] - 1)))

    def rule(self, size: int) -> Rule:
        return self._sample(CLOUD_NODES if size >= WORKING_NODES else SMALL_CLOUD_NODES)

    def other_rule(self, size: int) -> Rule:
        return self._sample(4 * size * (OTHER_NODES // 256))

    @property
    def thorough_rule(self) -> Rule:
        return self._sample(min(2**15, THOROUGH_NUMBERS // self.mark_size))

    def _sample(self, count: int) -> Rule:
        """Each direction is weighed equally, and the large jumps get half of the nodes."""
        rng, half, d, (index, cut, merged, share, _) = np.random.default_rng(0), count // 4, self.mark_size, self.clock
        normals = rng.normal(size=(2, half, d))
        normals /= np.sqrt(np.mean(normals**2, axis=1, keepdims=True))
        if half >= 2 * d:  # the merged jumps then have exactly their covariance
            normals[0] = np.linalg.qr(normals[0])[0] * half**0.5
        xp: Any = jnp if isinstance(cut, Array) else np
        large = cut * xp.exp(xp.minimum(-np.log((np.arange(half) + 0.5) / half) / index, np.log(FARTHEST)))
        nodes = xp.concatenate([merged**0.5 * normals[0], large[:, None] ** 0.5 * normals[1]])
        weights = self.rate * xp.repeat(xp.stack([share, 1 - share]), half) / (2 * half)
        return xp.concatenate([nodes, -nodes]), xp.tile(weights, 2)
