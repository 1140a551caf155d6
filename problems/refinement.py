"""The test that a grid method must pass before its value counts as a reference."""

from collections.abc import Iterable
from itertools import pairwise


def settled(estimates: Iterable[float], tolerance: float = 1e-4) -> float | None:
    """The first of ever finer estimates that agrees with the one before it, or None if none does."""
    return next((fine for coarse, fine in pairwise(estimates) if abs(fine - coarse) <= tolerance * abs(fine)), None)
