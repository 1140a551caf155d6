"""The one rule for more work: make (bound / goal)² + work / usual work small, by the best purchase each time.

So a bound that the usual work would leave at k times its goal gets k times that work, up to a budget.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

Falls = TypeVar("Falls", float, np.ndarray)
GROWTH = 0.5  # of an estimate's paths, in one purchase: the noise that asks for them is itself only an estimate


class Offer(NamedTuple):
    worth: float  # both in steps of a path
    cost: float
    take: Callable[[], Any]


def worth_of(fall: Falls, bound: Falls, goal: Falls, usual_work: float) -> Falls:
    """Of a fall of the bound, in work."""
    return usual_work * fall * (2 * bound - fall) / (goal**2 + 1e-300)


def buy(offers: Callable[[], Iterable[Offer]], budget: float) -> None:
    """`budget` is what is left of it."""
    while worthwhile := [offer for offer in offers() if offer.cost < min(offer.worth, budget)]:
        best = max(worthwhile, key=lambda offer: offer.worth / offer.cost)
        best.take()
        budget -= best.cost
