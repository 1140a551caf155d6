"""The one rule for more work: buy the largest fall of the bound for its cost, while any is worth that."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, TypeVar

import numpy as np

Falls = TypeVar("Falls", float, np.ndarray)
GROWTH = 0.5  # of an estimate's paths, in one purchase: the noise that asks for them is itself only an estimate


class Offer(NamedTuple):
    worth: float  # both in steps of a path
    cost: float
    take: Callable[[], Any]


def worth_of(fall: Falls, squared_bound: float, goal: float, budget: float) -> Falls:
    """A fall of the squared bound is worth the same share of the budget. Below the goal, the goal's square counts."""
    return budget * fall / (max(squared_bound, goal**2) + 1e-300)


def fall_of_square(bound: Falls, fall: Falls) -> Falls:
    return fall * (2 * bound - fall)


def buy(offers: Callable[[], Iterable[Offer]], budget: float) -> None:
    """`budget` is what is left of it."""
    while worthwhile := [offer for offer in offers() if offer.cost < min(offer.worth, budget)]:
        best = max(worthwhile, key=lambda offer: offer.worth / offer.cost)
        best.take()
        budget -= best.cost
