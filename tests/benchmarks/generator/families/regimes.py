"""Options whose volatility and jump intensity switch among two to four regimes."""

import numpy as np

from problems.regimes import ring, switching

from ..asset import Asset
from ..choices import Draw, tidy


def draw(dice):
    asset, count = Asset(dice), dice.pick(2, 2, 3, 4)
    levy, marks, _ = asset.law()
    vols = tidy(asset.vol * np.array(dice.between(0.5, 1.3, count)))
    rates = tidy(levy["intensity"] * np.array(dice.between(0.1, 1.6, count)))
    up, down = (tidy(np.array(dice.between(0.3, 3, count)) / asset.T) for _ in range(2))
    up[-1] = down[0] = 0.0
    start = int(dice.rng.integers(count))
    lookup = dice.pick("{}[x[1]]", f"interp(x[1], arange({count}), {{}})").format
    sources = {
        name: {"law": "constant", "size": size, "intensity": lookup(name), "compensated": False, "jump": [0, "e[1]"]}
        for name, size in (("up", 1), ("down", -1))
    }
    file = asset.file(
        start,
        levy | {"intensity": lookup("rates")},
        {"vols": vols, "rates": rates, "up": up, "down": down},
        drift=["r * x[0]", 0],
        diffusion=[f"{lookup('vols')} * x[0]", 0],
        jump=["x[0] * (exp(e[0]) - 1)", 0],
        sources=sources,
    )
    transform = switching(ring(up, down), start, asset.T, np.array(vols), np.array(rates), marks)
    return Draw(f"{asset.kind}, {count} regimes, {levy['law']}, T {asset.T:g}", file, lambda: asset.price(transform))
