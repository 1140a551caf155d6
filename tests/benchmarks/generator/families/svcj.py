"""Options under Heston's model, with jumps that raise the variance and move the price at once."""

import numpy as np

from problems.affine import riccati, svcj

from ..asset import Asset
from ..choices import Draw, tidy


def draw(dice):
    asset = Asset(dice)
    T, theta = asset.T, tidy(0.7 * asset.vol**2)
    kappa, size = tidy(dice.between(1, 4) / T), tidy(theta * dice.between(0.4, 2))
    params = {
        "kappa": kappa,
        "theta": theta,
        "xi": tidy(np.sqrt(2 * kappa * theta) * dice.between(0.4, 1)),
        "rho": dice.between(-0.85, 0.1),
        "rate": tidy(dice.scale(0.2, 2) / T),
        "size": size,
        "shift": tidy(asset.deviation * dice.between(-0.5, 0.1)),
        "lean": tidy(asset.deviation / size * dice.between(-0.3, 0)),
    }
    start = tidy(theta * dice.between(0.6, 1.5))
    file = asset.file(
        start,
        {"law": "exponential", "intensity": "rate", "rate": "1 / size", "compensated": False},
        params,
        drift=["(r - rate * (exp(shift) / (1 - lean * size) - 1)) * x[0]", "kappa * (theta - x[1])"],
        diffusion=["sqrt(maximum(x[1], 0)) * x[0]", "xi * sqrt(maximum(x[1], 0))"],
        correlation="rho",
        jump=["x[0] * expm1(shift + lean * e[0])", "e[1]"],
    )
    return Draw(f"{asset.kind}, T {T:g}", file, lambda: asset.price(riccati(svcj(**params), T, start)))
