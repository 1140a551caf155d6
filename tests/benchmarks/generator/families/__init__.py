"""The registry. A family is a module here whose `draw(dice)` returns a Draw, and has a place in ROUND."""

from importlib import import_module

from ..choices import Dice

# Consecutive indices go round this list, so any first few are a fair sample. The most varied families come twice.
CYCLE = (
    *("levy", "dated", "affine", "barriers", "cole_hopf", "obstacles", "exits", "monte_carlo"),
    *("levy", "dated", "affine", "barriers"),
)
# Solutions that depend on many combinations of x. They take longer, so they fill only the end of each round.
WIDE = ("terms", "terms", "uneven")
ROUND = 10 * CYCLE + 8 * WIDE
# Varying intensities, several sources and heavy tails: indices 144 to 173.
JUMPS = ("hawkes", "regimes", "default", "svcj", "crashes", "nig", "stable", "inventory", "contagion", "stable")
ROUND += 3 * JUMPS

# Coefficients that depend on the solution, and controls. They start at a fixed index, so that their problems stay.
CONTROL = ("coupled", "regulators", "volatility_bands", "quotes", "portfolios")
ROUND += 6 * CONTROL

# Equations whose dynamics shape the solution: indices 204 to 233.
DYNAMICS = (
    *("wells", "flows", "riccati", "populations", "early_exits"),
    *("reactions", "passages", "flows", "riccati", "early_exits"),
)
ROUND += 3 * DYNAMICS

# Contracts whose sensitivities are hard: indices 234 to 245.
CONTRACTS = ("triggers", "windows", "triggers", "lookups")
ROUND += 3 * CONTRACTS

# No horizon, reflecting walls, bounds that move, ceilings and choices: indices 246 to 275.
CONSTRAINTS = ("elliptic", "queues", "stores", "games", "switches", "perpetual")
ROUND += 5 * CONSTRAINTS


def family_of(index):
    return ROUND[index % len(ROUND)]


def draw(seed, index):
    return import_module(f".{family_of(index)}", __name__).draw(Dice(seed, index))
