"""The Lévy measure λ(de): a law, an intensity and a coupling of the coordinates."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ..tracing.kernels import Use, compiled, each_row
from ..tracing.precision import in_precision, outside_any_trace
from ..tracing.program import Traced
from .errors import InputError, suggest
from .laws import LAWS, Law
from .quadrature import (
    FINE_NODES,
    NEGLIGIBLE,
    WORKING_NODES,
    Rule,
    calibrated_weights,
    independent_mark_weights,
    low_moments,
    product_rule,
)
from .values import choice, number, numbers, vector

CLOUD_NODES = 512


class Measure(ABC):
    rate: float  # jumps in unit time, over all coordinates
    mark_size: int
    uniforms: int  # how many uniform numbers make one mark

    @abstractmethod
    def mark(self, u: Array) -> Array:
        """Marks [..., mark_size] from uniform numbers [..., uniforms]."""

    @abstractmethod
    def rule(self, size: int) -> Rule:
        """Nodes [n, mark_size] and weights for ∫ · λ(de), from a rule of about that size for the scalar law."""

    def _expanded(self, rule: Rule) -> Rule:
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
        return self._expanded(self._rules[0])

    @property
    def working_rule(self) -> Rule:
        """A cheaper rule for integrals of a network, without the far nodes where it was never trained."""
        return self._expanded(self._rules[1])

    def rule_of(self, size: int) -> Rule:
        return self._expanded(self.rule(size))

    def log_rate(self, u: Array) -> Array:
        """Of the jumps with these uniform numbers, in so far as `mark` does not follow the law's numbers smoothly."""
        return jnp.broadcast_to(jnp.log(self.rate), u.shape[:-1])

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
        return jnp.sum(jnp.expand_dims(weights, range(1, values.ndim)) * values, axis=0)

    def require_convergence(self, function: Callable[[Array], Any], key: str, small_power: int = 1) -> None:
        """Refuse a function whose integral over shells of marks does not die out at an end of the support."""
        return  # a sampler tells nothing of its tails


class ScalarMeasure(Measure):
    """A scalar law acting in d dimensions."""

    def __init__(self, law: Law, intensity: Any, d: int) -> None:
        self.law, self.mark_size, self.uniforms = law, d, 1
        self.rate = number(intensity, "levy.intensity", 0)
        self.rates = np.full(d, self.rate)  # of the jumps that move each coordinate

    @cached_property
    def _scalar_rule(self) -> Rule:
        return self.law.rule(FINE_NODES)

    def marginal_rule(self) -> tuple[Any, np.ndarray, np.ndarray]:
        """Nodes, probabilities and rates that integrate a vector function whose entry j reads only entry j of e."""
        nodes, probabilities = self._scalar_rule
        return jnp.tile(in_precision(nodes)[:, None], self.mark_size), probabilities, self.rates

    def log_chance(self, u: Array) -> Array:
        return jnp.log(self.law.chance(u)) if self.law.chance else jnp.zeros(u.shape)

    def log_rate(self, u: Array) -> Array:
        return super().log_rate(u) + self.log_chance(u).sum(axis=-1)

    def require_convergence(self, function: Callable[[Array], Any], key: str, small_power: int = 1) -> None:
        if not self.law.edges:
            return
        marks = np.concatenate([points.ravel() for points, _ in self.law.edges])
        with jax.enable_x64(True):
            of_scalar = Traced(lambda e: jnp.ravel(1.0 * function(jnp.full(self.mark_size, e))), [0.0])
            values = compiled(each_row(of_scalar), Use.ONCE)(marks)
        ends = np.cumsum([points.size for points, _ in self.law.edges])
        for (points, masses), part in zip(self.law.edges, np.split(np.asarray(values), ends[:-1]), strict=True):
            with np.errstate(all="ignore"):
                part = part.reshape(*points.shape, -1) ** (small_power if points.shape[1] > 1 else 1)
                inner, outer = np.abs((part * masses[..., None]).sum(axis=1)).max(axis=1)
            noise = 1e-14 * masses[-1].sum()
            if outer > noise * (points.shape[1] > 1) and outer >= 0.999 * inner:
                end = "0" if abs(points[1, 0]) < abs(points[0, 0]) else f"{'+' if points[1, 0] > 0 else '-'}infinity"
                raise InputError(
                    f"{key}: its integral over the jump law diverges as e goes to {end}. Change it or the levy "
                    "parameters: exp(e), for one, needs levy.rate, levy.rate_up or levy.M above 1."
                )


class Common(ScalarMeasure):
    """One clock, and the same mark in every coordinate."""

    def mark(self, u: Array) -> Array:
        return jnp.broadcast_to(self.law.quantile(u), (*u.shape[:-1], self.mark_size))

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
        rule = self._product(size, 128 if size == WORKING_NODES and self.has_small_rule else 2 * CLOUD_NODES)
        nodes, probabilities = rule or self._cloud
        return nodes, self.rate * probabilities

    @cached_property
    def _cloud(self) -> Rule:
        half = CLOUD_NODES // 2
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

    def _owners(self, u: Array) -> Array:
        """For each jump, which coordinate it moves."""
        ends = jnp.cumsum(in_precision(self.rates))
        ends = jnp.concatenate([jnp.zeros(1), ends / ends[-1]])
        low, high = (jnp.broadcast_to(part, (*u.shape[:-1], self.mark_size)) for part in (ends[:-1], ends[1:]))
        return (low < u[..., :1]) & (u[..., :1] <= high)

    def mark(self, u: Array) -> Array:
        return jnp.where(self._owners(u), self.law.quantile(u[..., 1:]), 0)

    def log_rate(self, u: Array) -> Array:
        return jnp.log(self._owners(u) @ in_precision(self.rates)) + self.log_chance(u[..., 1])

    @property
    def has_small_rule(self) -> bool:
        return self.mark_size * len(self._rules[1][0]) <= 160

    def rule(self, size: int) -> Rule:
        return self.law.rule(size if self.mark_size <= 100 else min(size, 8))

    def _expanded(self, rule: Rule) -> Rule:
        xp: Any = np if isinstance(rule[0], np.ndarray) else jnp
        return xp.kron(xp.eye(self.mark_size), rule[0][:, None]), xp.kron(self.rates, rule[1])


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

    @cached_property
    def _cloud(self) -> Rule:
        """A few draws, weighted so that their low moments are those of very many."""
        batch, count = 2**15, max(CLOUD_NODES, 8 * self.mark_size)
        pairs = self.mark_size <= 12
        draw = compiled(partial(_draws, self._sample, batch))
        with outside_any_trace():
            batches = [numbers(draw(seed), "levy.law") for seed in range(max(2, min(128, 512 // self.mark_size)))]
        if len(np.unique(batches[0], axis=0)) <= 128:
            atoms, counts = np.unique(np.concatenate(batches[:32]), axis=0, return_counts=True)
            return atoms, counts / counts.sum()

        def moments(marks: np.ndarray) -> np.ndarray:
            return np.hstack([low_moments(marks, pairs), marks * marks * marks, np.square(marks * marks)])

        means = np.mean([moments(marks).mean(axis=0) for marks in batches], axis=0)
        return batches[0][:count], calibrated_weights(moments(batches[0][:count]), means)


COUPLINGS: dict[str, type[ScalarMeasure]] = {"common": Common, "simultaneous": Simultaneous, "independent": Independent}


def law_parameters(law: Any) -> list[str]:
    """The keys of `levy` that belong to a law."""
    if law == "none":
        return []
    if not isinstance(law, str) or law not in LAWS:
        return ["intensity"]
    names = list(inspect.signature(LAWS[law]).parameters)
    return names[:-1] if "horizon" in names else ["intensity", *names]


def build_measure(levy: Mapping[str, Any] | None, d: int, horizon: float) -> Measure | None:
    """The measure that a `levy` section describes, or None when nothing jumps."""
    if levy is not None and not isinstance(levy, Mapping):
        raise InputError("levy: expected a mapping such as {law: normal, intensity: 1, mean: 0, std: 0.2}.")
    given = {key: value for key, value in (levy or {}).items() if value is not None}
    law = given.pop("law", "none")
    coupling = choice(given.pop("coupling", "common"), "levy.coupling", COUPLINGS)
    name = "a sampler" if callable(law) else choice(law, "levy.law", ["none", *LAWS])
    parameters = law_parameters(law)
    for key in given:
        if key not in parameters:
            hint = suggest(key, [*parameters, "law", "coupling"]) if parameters else " Set levy.law."
            raise InputError(f"levy.{key}: not a parameter of the law '{name}'.{hint}")
    signature = inspect.signature(LAWS[name]).parameters if name in LAWS else {}
    optional = [key for key, parameter in signature.items() if parameter.default is not parameter.empty]
    for key in parameters:
        if key not in given and key not in optional:
            raise InputError(f"levy.{key}: missing. The law '{name}' takes {', '.join(parameters)}.")
    if name == "none":
        return None
    intensity = given.pop("intensity", None)
    if np.ndim(intensity) and coupling != "independent":
        raise InputError("levy.intensity: a list needs levy.coupling=independent.")
    measure: Measure
    if callable(law):
        if coupling != "common":
            raise InputError("levy.coupling: a sampler draws the whole vector mark, so it takes no coupling.")
        measure = Sampled(law, intensity)
    elif intensity is not None:
        measure = COUPLINGS[coupling](LAWS[name](**given), intensity, d)
    elif coupling == "simultaneous":
        raise InputError(f"levy.coupling: '{name}' has infinite activity, so it is common or independent only.")
    else:
        scalar_law = LAWS[name](**given, horizon=horizon)
        measure = COUPLINGS[coupling](scalar_law, scalar_law.own_intensity, d)
    return measure if measure.rate > 0 else None
