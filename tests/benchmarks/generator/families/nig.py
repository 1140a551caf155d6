"""European payoffs under the normal inverse Gaussian law, with or without a diffusion."""

import numpy as np

from ..choices import Draw, tidy
from ..factor import Factor
from ..payoffs import payoff


def draw(dice):
    factor = Factor(dice, (1, 1, 2, 5, 10), jumps=0, curved=0)
    shape = dice.scale(2, 10)  # alpha · delta · T: the larger, the nearer to a normal law
    alpha = np.sqrt(shape) / min(factor.deviation, 0.3)
    numbers = {"alpha": alpha, "beta": alpha * dice.between(-0.45, 0.1), "delta": shape / alpha / factor.T}
    coupling = dice.pick("common", "independent") if factor.d > 1 else "common"
    factor.levy = {"law": "nig", **{key: tidy(value) for key, value in numbers.items()}, "coupling": coupling}
    if dice.chance(0.5):
        factor.diffuses, factor.weights, factor.loading = False, 0 * factor.weights, 0.0
        factor.deviation = float(np.sqrt(-2 * factor.T * factor.jump_exponent(0.01).real) / 0.01)
    claim = payoff(factor, "call", "put", "put", "call spread", "butterfly", "wave", forward=True)
    file = factor.file(claim.params, terminal=claim.formula)
    return Draw(factor.describe(claim.name), file, lambda: factor.convolved(claim.at))
