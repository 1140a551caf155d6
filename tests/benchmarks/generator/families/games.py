"""Options that the writer may cancel for a penalty, and convertible bonds that the issuer may call."""

import numpy as np

from problems.chain import Chain, Wall, limit
from problems.levy import convexity
from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy

REACH = 6  # deviations


def draw(dice):
    T, unit, is_put = dice.horizon(), dice.unit(), dice.chance(0.55)
    vol = dice.volatility(T)
    deviation, lasts = vol * np.sqrt(T), is_put and dice.chance(0.35)
    r = tidy(vol**2 * dice.between(0.6, 1.5) if lasts else min(0.08, deviation / T) * dice.between(0.3, 1))
    levy = dice.law(T, deviation, FINITE_LAWS) if dice.chance(0.35) else NO_JUMPS
    deviation = 0.6 if lasts else deviation
    params = {"r": r, "vol": vol, "unit": unit}
    if is_put:
        penalty, coupon, kink = tidy(deviation * dice.between(0.08, 0.25)), 0.0, 0.0
        start, params["penalty"] = dice.pick(-0.15, 1) * deviation * dice.between(0.15, 0.6), penalty
        put = "maximum(unit - x, 0)"
        keys = {"terminal": None if lasts else put, "obstacle": put, "ceiling": f"{put} + penalty * unit"}
    else:
        call, coupon = tidy(1 + deviation * dice.between(0.3, 0.9), 6), tidy(r * dice.between(0.3, 1.3))
        start, kink = deviation * dice.between(-0.8, 0.1), np.log(call)
        params |= {"call": call, "coupon": coupon}
        keys = {
            "terminal": "maximum(x, unit)",
            "obstacle": "x",
            "ceiling": dice.pick("call * unit", "maximum(call * unit, x)"),
        }
    keys |= {"drift": "r * x", "diffusion": "vol * x", "driver": "-r * y" if is_put else "coupon * unit - r * y"}
    keys |= {} if levy is NO_JUMPS else {"jump": "x * (exp(e) - 1)"}
    spot = tidy(unit * np.exp(start), 6)

    def value_on(cells):
        s = kink + (2 if lasts else 1) * REACH * deviation * np.linspace(-1, 1, cells + 1)
        floor = np.maximum(1 - np.exp(s), 0) if is_put else np.exp(s)
        ceiling = floor + penalty if is_put else np.maximum(call, floor)
        beyond = Wall(value=lambda s: np.maximum(1 - np.exp(s), 0) if is_put else np.exp(s))
        chain = Chain(s, r - vol**2 / 2 - convexity(levy), vol**2, r, coupon, (beyond if is_put else Wall(), beyond))
        if levy is not NO_JUMPS:
            chain.add_jumps(*mark_table(levy))
        terminal = floor if is_put else np.maximum(floor, 1)
        u = chain.steady(None, floor, ceiling) if lasts else chain.rolled_back(T, terminal, floor, ceiling)
        return unit * np.interp(np.log(spot / unit), s, u)

    file = problem_file(1, "log", levy, horizon="inf" if lasts else T, x0=spot, params=params, **keys)
    name = f"{'perpetual ' * lasts}{'game put' if is_put else 'convertible'}, {levy['law']}, T {T:g}"
    return Draw(name, file, lambda: limit(value_on, 800 if lasts else 400))
