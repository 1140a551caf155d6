"""Double wells, whose drift grows faster than x. Along some axes they are independent, and finite differences serve."""

import numpy as np

from problems.finite_differences import Line, extrapolated
from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy
from .cole_hopf import ENTROPY

FAR = 3.0  # the wells are at ±1, and the drift turns every path back long before


def well(T, start, depth, sigma, terminal, levy=NO_JUMPS, high=FAR, **more):
    """E terminal(X_T) under dX = −depth X (X² − 1) dt + sigma dW and compensated jumps, and its uncertainty."""
    jumps = mark_table(levy)
    compensator = jumps[0] @ jumps[1] if jumps else 0.0
    fields = lambda t, s: -depth * s * (s**2 - 1) - compensator, lambda t, s: sigma**2, lambda t, s: 0.0
    return extrapolated(Line(T, start, -FAR, high, terminal, *fields, jumps=jumps, **more), 1200, 150)


def cost_in_a_well(T, start, depth, sigma, weight, aversion, levy=NO_JUMPS):
    """Of the distance from the right well. With an aversion a, it is −log E exp(−a cost) / a."""
    if not aversion:
        return well(T, start, depth, sigma, lambda s: weight * (s - 1) ** 2, levy)
    mean, uncertainty = well(T, start, depth, sigma, lambda s: np.exp(-aversion * weight * (s - 1) ** 2), levy)
    return -np.log(mean) / aversion, uncertainty / (aversion * mean)


def draw(dice):
    d, T, unit = dice.pick(1, 1, 2, 3, 6, 12), dice.horizon(), dice.unit()
    depth, weight = tidy([dice.scale(3, 20) / T for _ in range(d)]), dice.between(0.5, 2.5, d)
    sigma, start = tidy(dice.between(0.7, 1.3) / np.sqrt(T)), dice.between(-1.2, 0.2, d)
    aversion = dice.pick(0.0, dice.between(0.3, 1))
    levy = dice.law(T, 1.0, FINITE_LAWS, ("independent",)) if dice.chance(0.4) else NO_JUMPS
    jumps, params = levy is not NO_JUMPS, {"unit": unit, "depth": depth, "weight": weight, "sigma": sigma}
    s, force, x0 = "(x / unit)", "-unit * depth * {0} * ({0}**2 - 1)", unit * np.array(start)
    if dense := d > 1 and not jumps and dice.chance(0.6):  # W has no axes of its own, so only the drift shows these
        axes = np.array(tidy(np.linalg.qr(dice.rng.standard_normal((d, d)))[0], 9))
        params["axes"], s, x0 = axes.tolist(), "(axes @ x / unit)", x0 @ axes
        force = f"({force}) @ axes"
    keys = {"drift": force.format(s), "diffusion": "sigma * unit", "terminal": f"sum(weight * ({s} - 1)**2)"}
    keys |= {"jump": "unit * e"} if jumps else {}
    if aversion:
        params["a"], keys["driver"] = aversion, "-a * dot(z, z) / 2" + " - B" * jumps
        keys |= {"integrand": dice.pick(*ENTROPY)} if jumps else {}

    def price():
        each = zip(start, depth, weight, strict=True)
        return tuple(np.sum([cost_in_a_well(T, s, k, sigma, w, aversion, levy) for s, k, w in each], axis=0).tolist())

    file = problem_file(d, "euler", levy, horizon=T, x0=tidy(x0, 9), params=params, **keys)
    return Draw(f"{'entropic ' * bool(aversion)}cost{', dense' * dense}, {levy['law']}, T {T:g}", file, price)
