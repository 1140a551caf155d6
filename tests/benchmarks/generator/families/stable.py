"""Two plane waves under a stable law. Each fades at its own rate, and the terminal value stays bounded."""

import numpy as np

from problems.levy import sum_exponent

from ..choices import Draw, closed_form, problem_file, tidy


def draw(dice):
    d, T, alpha = dice.pick(1, 1, 2, 3, 5, 10, 20, 50), dice.horizon(), dice.between(0.6, 1.9)
    coupling = dice.pick("isotropic", "isotropic", "independent", "common") if d > 1 else "common"
    levy = {"law": "stable", "alpha": alpha, "scale": 1.0, "coupling": coupling}
    k, ratio = tidy(dice.scale(0.3, 3) / np.sqrt(d)), dice.pick(1.5, 2.0, 2.5)
    levy["scale"] = tidy((dice.between(0.15, 0.6) / T / -sum_exponent(levy, d, k).real) ** (1 / alpha))
    sigma = dice.pick(0.0, tidy(dice.between(0.2, 0.5) / (k * np.sqrt(d * T))))
    # B exists as a principal value for any alpha, but converges absolutely only under 1.
    boost, params, driver = dice.boost(0.6 * (alpha < 1))
    slow, fast = (d * (sigma * w) ** 2 / 2 - (1 + boost) * sum_exponent(levy, d, w).real for w in (k, ratio * k))
    params |= {"k": k, "ratio": ratio, "slow": tidy(slow, 10), "fast": tidy(fast, 10)}
    start, terminal = tidy(dice.between(-1, 1) / (k * d)), "2 + cos(k * sum(x)) + sin(ratio * k * sum(x)) / 2"
    exact = "2 + exp(slow * (t - T)) * cos(k * sum(x)) + exp(fast * (t - T)) * sin(ratio * k * sum(x)) / 2"
    growth, nonlinear = 0.0, dice.chance(0.6)
    if nonlinear:  # the solution grows too, so that leaving the driver out gives another answer
        growth = dice.between(-0.4, 0.4)
        params["growth"], exact = growth, f"exp(growth * (1 - t / T)) * ({exact})"
        driver += f" + (sin(y) - sin({exact}) + growth * y) / T"
    keys = {"diffusion": sigma or None, "driver": driver.removeprefix(" + ") or None, "terminal": terminal}
    file = problem_file(d, "euler", levy, horizon=T, x0=start, params=params, **keys, exact=exact)
    phase = k * d * start
    value = np.exp(growth) * (2 + np.exp(-slow * T) * np.cos(phase) + np.exp(-fast * T) * np.sin(ratio * phase) / 2)
    description = f"waves{' + B' * bool(boost)}{' + sin y' * nonlinear}, {coupling}, alpha {alpha:g}, T {T:g}"
    return Draw(description, file, lambda: closed_form(value))
