"""The Lévy measure λ(de): a law, an intensity and a coupling of the coordinates."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...tracing.kernels import compiled, each_row
from ...tracing.precision import in_precision
from ...tracing.program import Traced
from ...tracing.xla_options import Use
from ..errors import InputError
from ..values import number
from .laws import Law
from .quadrature import (
    FINE_NODES,
    NEGLIGIBLE,
    WORKING_NODES,
    Rule,
)

CLOUD_NODES = 512


class Measure(ABC):
    rate: float  # jumps in unit time, over all coordinates
    mark_size: int
    uniforms: int  # how many uniform numbers make one mark
    unit: float | None = None  # as a law's

    @abstractmethod
    def mark(self, u: Array) -> Array:
        """Marks [..., mark_size] from uniform numbers [..., uniforms]."""

    @abstractmethod
    def rule(self, size: int) -> Rule:
        """Nodes [n, mark_size] and weights for ∫ · λ(de), from a rule of about that size for the scalar law."""

    def expanded(self, rule: Rule) -> Rule:
        """From the form in which `rule` gives it, if that is more compact."""
        return rule

    @cached_property
    def _rules(self) -> tuple[Rule, Rule]:
        nodes, weights = self.rule(WORKING_NODES)
        # Far nodes stay in the rule, so that its size does not depend on the law's numbers.
        kept = np.abs(weights) > NEGLIGIBLE * np.abs(weights).sum()
        return self.rule(FINE_NODES), (nodes[np.where(kept, np.arange(len(kept)), weights.argmax())], kept * weights)

    @property
    def fine_rule(self) -> Rule:
        return self.expanded(self._rules[0])

    @property
    def working_rule(self) -> Rule:
        """A cheaper rule for integrals of a network, without the far nodes where it was never trained."""
        return self.expanded(self._rules[1])

    @property
    def clocks(self) -> Any:
        """The rate of each."""
        return jnp.reshape(self.rate, 1)

    def drawn(self, u: Array, rates: Array) -> tuple[Array, Array]:
        """One mark while the clocks run at these rates, and the logarithm of what `mark` does not follow smoothly."""
        return self.mark(u), jnp.log(rates[0])

    def at_rates(self, rule: Rule, rates: Array) -> tuple[Any, Any]:
        """A rule of this measure at unit rates, with its clocks at these. One rate serves for all."""
        nodes, weights = map(in_precision, rule)
        return nodes, (weights.reshape(len(rates), -1) * rates[:, None]).ravel()

    def other_rule(self, size: int) -> Rule:
        """Like `rule`, but with other nodes than those in use, even if it is a sample."""
        return self.rule(size)

    @property
    def is_summed_exactly(self) -> bool:
        return False

    @property
    def thorough_rule(self) -> Rule:
        """For a few integrals that have to be right."""
        return self.fine_rule

    @property
    def has_small_rule(self) -> bool:
        """Whether the working rule is cheap enough to use at every state."""
        return True

    @property
    def has_gauss_rule(self) -> bool:
        """Whether the fine rule is exact for smooth functions, rather than a weighted sample."""
        return True

    def integrate(self, function: Callable[[Array], Any], rule: Rule | None = None) -> Array:
        nodes, weights = map(in_precision, rule or self.fine_rule)
        values = jax.vmap(lambda e: 1.0 * jnp.asarray(function(e)))(nodes)
        if self.unit is not None:  # a principal value, whose far terms have to cancel before they are summed
            values = (values + jax.vmap(function)(-nodes)) / 2
        return jnp.sum(jnp.expand_dims(weights, range(1, values.ndim)) * values, axis=0)

    def divergence(self, function: Callable[[Array], Any], small_power: int | None = 1) -> str | None:
        """The end of the support towards which the integral over shells of marks does not die out.

        Near 0, a principal value is of the function to `small_power`. With None, only the far ends count.
        """
        return None  # a sampler tells nothing of its tails

    def require_convergence(self, function: Callable[[Array], Any], key: str, small_power: int = 1) -> None:
        if end := self.divergence(function, small_power):
            hint = "exp(e), for one, needs levy.rate, levy.rate_up or levy.M above 1"
            hint = hint if self.unit is None else "only powers of e below alpha have an integral"
            raise InputError(
                f"{key}: its integral over the jump law diverges as e goes to {end}. "
                f"Change it or the law's parameters: {hint}."
            )


class ScalarMeasure(Measure):
    """A scalar law acting in d dimensions."""

    def __init__(self, law: Law, intensity: Any, d: int) -> None:
        self.law, self.mark_size, self.uniforms, self.unit = law, d, 1, law.unit
        self.rate = number(intensity, "levy.intensity", 0)

    @cached_property
    def _scalar_rule(self) -> Rule:
        return self.law.rule(FINE_NODES)

    def small_marks(self, increment: Array) -> Array:
        """The sum of the marks that the law leaves to a diffusion, for an increment of a Brownian motion."""
        return jnp.sqrt(self.law.small_variance) * increment

    def marginal_rule(self) -> tuple[Any, np.ndarray]:
        """Nodes and probabilities that integrate a vector function whose entry j reads only entry j of e."""
        nodes, probabilities = self._scalar_rule
        return jnp.tile(in_precision(nodes)[:, None], self.mark_size), probabilities

    @property
    def is_summed_exactly(self) -> bool:
        return self.has_gauss_rule and np.array_equal(self.law.rule(2 * FINE_NODES)[0], self._scalar_rule[0])

    def log_chance(self, u: Array) -> Array:
        return jnp.log(self.law.chance(u)) if self.law.chance else jnp.zeros(u.shape)

    def drawn(self, u: Array, rates: Array) -> tuple[Array, Array]:
        return self.mark(u), jnp.log(rates[0]) + self.log_chance(u).sum()

    @property
    def has_small_rule(self) -> bool:
        return self.has_gauss_rule

    @property
    def has_gauss_rule(self) -> bool:
        return self.unit is None

    def divergence(self, function: Callable[[Array], Any], small_power: int | None = 1) -> str | None:
        if not self.law.edges:
            return None
        marks = np.concatenate([points.ravel() for points, _ in self.law.edges])
        with jax.enable_x64(True):
            of_scalar = Traced(lambda e: jnp.ravel(1.0 * function(jnp.full(self.mark_size, e))), [0.0])
            values = compiled(each_row(of_scalar), Use.ONCE)(marks)
        ends = np.cumsum([points.size for points, _ in self.law.edges])
        for (points, masses), part in zip(self.law.edges, np.split(np.asarray(values), ends[:-1]), strict=True):
            is_near, is_paired = abs(points[1, 0]) < abs(points[0, 0]), points.shape[1] > 1
            with np.errstate(all="ignore"):
                terms = (
                    part.reshape(*points.shape, -1) ** (small_power or 1 if is_near and is_paired else 1)
                    * masses[..., None]
                )
                inner, outer = np.abs(terms.sum(axis=1)).max(axis=1)
                noise = 1e-14 * (masses[-1].sum() if is_near else np.abs(terms[-1]).max()) * is_paired
            if (small_power or not is_near) and (outer > noise or outer == np.inf) and outer >= 0.999 * inner:
                return "0" if is_near else f"{'' if is_paired else '+' if points[1, 0] > 0 else '-'}infinity"
        return None
