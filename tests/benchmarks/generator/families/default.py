"""A bond that defaults at a square-root intensity: x = (intensity, 1 after default). Recovery is paid at T."""

import numpy as np

from ..choices import Draw, closed_form, problem_file, tidy
from .affine import cir_bond

# B scales the intensity by c, and c times a square-root process is another.
ELAPSED = "(1 - exp(-root * (T - t)))"
SCALE = f"(2 * root + (kappa - root) * {ELAPSED})"
SURVIVAL = (
    f"exp(2 * kappa * theta / xi**2 * (log(2 * root / {SCALE}) + (kappa - root) * (T - t) / 2)"
    f" - 2 * c * x[0] * {ELAPSED} / {SCALE})"
)


def draw(dice):
    T, par, recovery = dice.pick(0.5, 1.0, 2.0, 5.0, 10.0), dice.unit(), dice.between(0, 0.6)
    theta, kappa, r = tidy(dice.scale(0.05, 1) / T), tidy(dice.between(0.5, 3) / T), dice.between(0, 0.06)
    xi, start = tidy(np.sqrt(2 * kappa * theta) * dice.between(0.4, 1)), tidy(theta * dice.between(0.5, 2))
    boost, params, driver = dice.boost(0.5)
    params |= {"r": r, "par": par, "recovery": recovery, "kappa": kappa, "theta": theta, "xi": xi}
    params |= {"c": "1 + boost" if boost else 1, "root": "sqrt(kappa**2 + 2 * c * xi**2)"}
    file = problem_file(
        2,
        "euler",
        {"law": "constant", "size": 1, "intensity": "maximum(x[0], 0) * (1 - x[1])", "compensated": False},
        horizon=T,
        x0=[start, 0],
        params=params,
        drift=["kappa * (theta - x[0])", 0],
        diffusion=["xi * sqrt(maximum(x[0], 0))", 0],
        jump=[0, dice.pick(1, "e[1]", "1 - x[1]")],
        driver=f"-r * y{driver}",
        terminal="par * (1 - (1 - recovery) * x[1])",
        exact=f"par * exp(-r * (T - t)) * (recovery + (1 - recovery) * (1 - x[1]) * {SURVIVAL})",
    )
    survival = cir_bond(T, (1 + boost) * start, kappa, (1 + boost) * theta, np.sqrt(1 + boost) * xi)
    value = par * np.exp(-r * T) * (recovery + (1 - recovery) * survival)
    return Draw(f"bond{' + B' * bool(boost)}, T {T:g}", file, lambda: closed_form(value))
