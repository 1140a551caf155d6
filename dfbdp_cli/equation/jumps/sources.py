"""All the sources of jumps, as one stream whose every jump comes from one of them."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from ..coefficients import Feedback
from ..shapes import Function, Point, Scalar, Vector
from .source import Source

TAME = 3  # units of a heavy-tailed law: so cut, its paths have a deviation like their typical distance
RAREST = 1e-30


class Draw(NamedTuple):
    """One jump."""

    chosen: Any  # for each source, whether it is that one
    marks: list[Array]  # for each source
    odds: Any  # its probability, over the one with which it was drawn
    log_rate: Any  # of this jump, in so far as its mark does not follow the law's numbers smoothly


class Sources:
    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = tuple(sources)

    def __iter__(self) -> Iterator[Source]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    @property
    def uniforms(self) -> int:
        """How many uniform numbers make one jump."""
        return max((source.measure.uniforms for source in self), default=1) + (len(self) > 1)

    @property
    def vary(self) -> bool:
        """Whether an intensity is a function."""
        return any(source.intensity for source in self)

    @property
    def are_heavy(self) -> bool:
        return any(source.is_heavy for source in self)

    def given(self, feedback: Feedback) -> "Sources":
        return Sources([source.given(feedback) for source in self])

    def resolved(self, span: float, by_a_wall: bool) -> "Sources":
        return Sources([source.resolved(span, by_a_wall) for source in self])

    @property
    def stepped(self) -> "Sources":
        return Sources([source.stepped for source in self])

    def tamed(self) -> "Sources":
        """With heavy tails cut off, for trial paths that are to give scales."""
        twins = [copy.copy(source) for source in self]
        for twin in twins:
            twin.limit = TAME * (twin.measure.unit or twin.limit)
        return Sources(twins)

    def rate(self, t: Scalar, x: Point) -> Scalar:
        return sum((source.rates(t, x).sum() for source in self), jnp.zeros(()))

    def draw(self, t: Scalar, x: Point, u: Vector, evenly: Array | bool = False) -> Draw:
        """If `evenly`, half of the draws ignore the rates, so that a rare source of large jumps is seen too."""
        rates = [source.rates(t, x) for source in self]
        chosen, odds = jnp.ones(1, bool), jnp.ones(())
        if len(self) > 1:
            shares = jax.lax.stop_gradient(jnp.stack([own.sum() for own in rates]))
            shares /= shares.sum() + RAREST
            tried = jnp.where(evenly, (shares + (shares > 0) / jnp.maximum(jnp.sum(shares > 0), 1)) / 2, shares)
            ends = jnp.cumsum(tried)
            chosen = jnp.arange(len(self)) == jnp.sum(ends[:-1] < u[0] * ends[-1])
            odds, u = chosen @ shares / (chosen @ tried + RAREST), u[1:]
        drawn = [
            source.measure.drawn(u[: source.measure.uniforms], own + RAREST)
            for source, own in zip(self, rates, strict=True)
        ]
        marks = [
            e.clip(-source.limit, source.limit) if source.is_heavy else e
            for source, (e, _) in zip(self, drawn, strict=True)
        ]
        return Draw(chosen, marks, odds, jnp.sum(jnp.where(chosen, jnp.stack([own for _, own in drawn]), 0)))

    def of_chosen(self, draw: Draw, function: Callable[[Source, Array], Array]) -> Array:
        """function(source, mark) for the source that jumps."""
        values = [function(source, e) for source, e in zip(self, draw.marks, strict=True)]
        return values[0] if len(self) == 1 else jnp.select(list(draw.chosen), values)

    def size(self, t: Scalar, x: Point, draw: Draw) -> Point:
        return self.of_chosen(draw, lambda source, e: source.jump(t, x, e))

    def marks(self, u: Vector) -> list[Array]:
        """One for each source, whatever its rate."""
        marks = [source.measure.mark(u[-source.measure.uniforms :]) for source in self]
        return [
            e.clip(-source.limit, source.limit) if source.is_heavy else e for source, e in zip(self, marks, strict=True)
        ]

    def sketch(self, t: Scalar, x: Point, marks: list[Array]) -> Point:
        """A vector that changes whenever any source's jump or rate does, and whose square is about their variance."""
        total = jnp.zeros_like(x)
        for source, e in zip(self, marks, strict=True):
            rates = source.rates(t, x)
            total += jnp.sqrt(rates * len(rates) + RAREST) * source.jump(t, x, e)
        return total

    def integrands(self, t: Scalar, x: Point, marks: list[Array], change: Scalar) -> Scalar:
        """About what B would be if every jump changed u by this much."""
        terms = (
            source.rates(t, x).sum() * source.integrand(t, x, e, change) for source, e in zip(self, marks, strict=True)
        )
        return sum(terms, jnp.zeros(()))

    def compensator(self, t: Scalar, x: Point) -> Point:
        return sum((source.mean(t, x) for source in self if source.compensated), jnp.zeros_like(x))

    def nonlocal_term(self, u: Function, t: Scalar, x: Point) -> Scalar:
        """B for a function u of x."""
        here = u(x)

        def of(source: Source) -> Scalar:
            def integrand(e: Array) -> Scalar:
                return source.integrand(t, x, e, u(x + source.jump(t, x, e)) - here)

            return source.integrate(integrand, t, x, source.measure.working_rule)

        return sum(map(of, self), jnp.zeros(()))

    @property
    def nodes(self) -> int:
        """That B takes."""
        return max(1, sum(len(source.measure.working_rule[1]) for source in self))
