"""Options under self-exciting jumps: the intensity is a coordinate that each jump raises."""

from problems.affine import hawkes, riccati

from ..asset import Asset
from ..choices import Draw, tidy


def draw(dice):
    asset = Asset(dice)
    levy, marks, growth = asset.law()
    theta, kappa = tidy(0.6 * levy["intensity"]), tidy(dice.between(1, 5) / asset.T)
    start, excitation = tidy(theta * dice.between(0.6, 2)), tidy(kappa * dice.between(0.2, 0.7))
    boost, params, driver = dice.boost()
    params |= {"vol": asset.vol, "kappa": kappa, "theta": theta, "excitation": excitation, "growth": tidy(growth, 10)}
    compensated = dice.chance(0.4)
    if compensated:  # then the intensity's drift must give back its compensator
        drift = ["r * x[0]", "kappa * (theta - x[1]) + excitation * x[1]"]
    else:
        drift = ["(r - growth * x[1]) * x[0]", "kappa * (theta - x[1])"]
    levy |= {"intensity": dice.pick("x[1]", "maximum(x[1], 0)"), "compensated": compensated}
    moves = {"drift": drift, "diffusion": ["vol * x[0]", 0], "jump": ["x[0] * expm1(e[0])", "excitation"]}
    slopes = hawkes(asset.vol, kappa, theta, excitation, marks, boost)
    return Draw(
        f"{asset.kind}{' + B' * bool(boost)}, {levy['law']}, T {asset.T:g}",
        asset.file(start, levy, params, driver, **moves),
        lambda: asset.price(riccati(slopes, asset.T, start)),
    )
