"""What has become of a path since the start of a step."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from ..numerics import likelihood_ratio, weighted
from .terms import Stretch


class Outcome(NamedTuple):
    """Each entry has the axes [rows, count] first."""

    state: Any
    weight: Any  # of u at that state: the chance of not having ended, times any discount
    paid: Any  # on the way, and on leaving the domain
    left: Any  # the chance of having done so
    left_after: Any  # the same, times how long that took
    hedge: Any  # a martingale that follows the noise in u
    jumped: Any
    odds: Any  # of a forced outcome: its probability, over the one with which it was drawn
    score: Any  # the logarithm of the jumps' likelihood, where its derivatives are wanted

    @classmethod
    def starting(cls, x: Array, count: int) -> "Outcome":
        zeros = jnp.zeros((len(x), count))
        state = jnp.broadcast_to(x[:, None], (len(x), count, x.shape[1]))
        return cls(state, zeros + 1, zeros, zeros, zeros, zeros, zeros > 0, zeros + 1, zeros)

    def after(self, stretch: Stretch, elapsed: Any, h: Any) -> "Outcome":
        """A substep of length h, which begins that long into the step."""
        leaving, staying = weighted(self.weight, stretch.leaves), weighted(self.weight, 1 - stretch.leaves)
        return self._replace(
            state=stretch.end,
            weight=weighted(staying, stretch.discount),
            paid=self.paid + weighted(leaving, stretch.settlement) + weighted(staying, stretch.income),
            left=self.left + leaving,
            left_after=self.left_after + weighted(leaving, elapsed + stretch.share * h),
        )

    def worth(self, values: Array) -> Array:
        """Given u at its state."""
        return weighted(self.weight, values) + self.paid - self.hedge


class Walk(NamedTuple):
    calm: Outcome  # the probes, and then any outcomes that are kept from jumping
    free: Outcome | None  # those that may jump

    @property
    def states(self) -> Array:
        return jnp.concatenate([part.state for part in self if part], axis=1)

    def estimates(self, values: list[Array], probes: int, derivable: bool) -> Array:
        """For each increment, an unbiased estimate of the mean of whatever has these values on the two parts."""
        if not self.free:
            return values[0][:, probes:]
        calm, free = values[0][:, probes:], values[1]
        ratio = likelihood_ratio(self.free.score) if derivable else 1
        return calm + self.free.odds * self.free.jumped * ratio * (free - calm) if calm.size else ratio * free
