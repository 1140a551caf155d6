"""The registry. A family is a module here whose `draw(dice)` returns a Draw, and has a place in CYCLE."""

from importlib import import_module

from ..choices import Dice

# Consecutive indices go round this list, so any first few are a fair sample. The widest families come twice.
CYCLE = (
    *("levy", "dated", "affine", "barriers", "cole_hopf", "obstacles", "exits", "monte_carlo"),
    *("levy", "dated", "affine", "barriers"),
)


def family_of(index):
    return CYCLE[index % len(CYCLE)]


def draw(seed, index):
    return import_module(f".{family_of(index)}", __name__).draw(Dice(seed, index))
