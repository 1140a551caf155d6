"""The worst, the best and the mean of many assets that all differ, by quadrature over their shared factor."""

from functools import partial

import numpy as np

from problems import rainbow, uneven_basket

from ...differences import sensitivities
from ...formulas import settings
from ..choices import NO_JUMPS, Draw, problem_file, tidy
from ..payoffs import positive_part

# The pricer, spellings of what the option is on, and the strike's range in standard deviations from the unit.
CONTRACTS = {
    "worst-of put": (rainbow.worst_of_put, ("min(x)", "sort(x)[0]", "(-max(-x))"), (-1.2, -0.3)),
    "best-of call": (rainbow.best_of_call, ("max(x)", "sort(x)[-1]", "exp(max(log(x)))"), (0.3, 1.2)),
    "basket call": (uneven_basket.call, ("mean(x)", "sum(x) / d"), (-0.2, 0.3)),
}


def draw(dice):
    name = dice.pick("worst-of put", *CONTRACTS)
    pricer, spellings, moneyness = CONTRACTS[name]
    d, T, unit = dice.pick(5, 8, 12, 16, 24), dice.pick(0.5, 1.0, 1.0, 2.0), dice.unit()
    vol, deviation = dice.between(0.15, 0.4, d), 0.28 * np.sqrt(T)
    x0 = tidy(unit * np.exp(deviation * np.array(dice.between(-0.4, 0.4, d))), 4)
    params = {"r": dice.between(0.01, 0.06), "vol": vol, "rho": dice.between(0.1, 0.6)}
    params["strike"] = tidy(unit * np.exp(deviation * dice.between(*moneyness)), 4)
    levy = dice.law(T, 0.6 * deviation, ("normal",), ("independent",)) if dice.chance(0.6) else NO_JUMPS
    sides = dice.pick(*spellings), "strike"
    keys = {"horizon": T, "x0": x0, "params": params, "drift": "r * x", "diffusion": "vol * x", "correlation": "rho"}
    keys |= {"jump": None if levy is NO_JUMPS else "x * (exp(e) - 1)", "driver": "-r * y"}
    terminal = positive_part(dice, *(reversed(sides) if "put" in name else sides))
    file = problem_file(d, "log", levy, **keys, terminal=terminal)
    known = settings(file)

    def price():
        value = pricer(**known)
        return value, 1e-6 * value

    steps = {"x0": 5e-3 * unit, "strike": 3e-3 * unit, "rho": 5e-3} | ({"hessian": 0.01 * unit} if d <= 8 else {})
    steps |= {"vol": 3e-3} if levy is NO_JUMPS else {"levy.intensity": 0.02 * levy["intensity"]}
    description = f"uneven {name}{'' if levy is NO_JUMPS else ', normal'}, T {T:g}"
    return Draw(description, file, price, partial(sensitivities, pricer, known, steps))
