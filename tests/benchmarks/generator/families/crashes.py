"""Each coordinate's own jumps, and a second source that moves them all at once."""

from problems.levy import convexity, exponent, first_moment

from ..choices import FINITE_LAWS, Draw
from ..factor import Factor
from ..payoffs import payoff


def draw(dice):
    factor = Factor(dice, (2, 3, 5, 10, 20, 50), jumps=0)
    own = factor.levy = dice.law(factor.T, factor.deviation, FINITE_LAWS, ("independent",))
    crash = dice.law(factor.T, factor.deviation, FINITE_LAWS)
    claim = payoff(factor, "call", "put", "put", "call spread", "wave", forward=True)
    boost, params, driver = dice.boost()
    source = crash | {"jump": "x * expm1(e)" if factor.market else "unit * e"}

    def transition(start, stop, u):
        jumps = exponent(crash, u) - 1j * u * factor.market * convexity(crash)
        raw = exponent(crash, u) + factor.jump_exponent(u) + 1j * u * (first_moment(crash) + first_moment(own))
        return factor.transition(start, stop, u) + (stop - start) * (jumps + boost * raw)

    return Draw(
        factor.describe(f"{claim.name}{' + B' * bool(boost)}, {crash['law']} crash"),
        factor.file(claim.params | params, driver, sources={"crash": source}, terminal=claim.formula),
        lambda: factor.convolved(claim.at, transition=transition),
    )
