"""A stock that moves by one unit at a time between two limits. Its equation is a small system of ODEs."""

import numpy as np
from scipy.integrate import solve_ivp

from ..choices import Draw, problem_file, tidy


def draw(dice):
    T, cap = dice.horizon(), dice.pick(2, 3, 5, 10)
    buy, sell = (tidy(dice.scale(0.5, 8) / T) for _ in range(2))
    fee, holding, closing = dice.between(0.2, 1), tidy(dice.between(0.05, 0.3) / T), dice.between(0.05, 0.3)
    start, aversion = int(dice.rng.integers(-1, 2)), dice.pick(0.0, dice.between(0.1, 0.4))
    # Both spellings are zero at the limit, and NumPy reads them as a formula does.
    room = dice.pick("({0}x < cap - 0.5)", "maximum(1 - {0}x / cap, 0)")
    buying, selling = f"buy * {room.format('')}", f"sell * {room.format('-')}"
    params = {"cap": cap, "buy": buy, "sell": sell, "fee": fee, "holding": holding, "closing": closing}
    integrand = {"integrand": "abs(U)"} if aversion else {}
    step = {"law": "constant", "compensated": False}
    file = problem_file(
        1,
        "euler",
        step | {"size": 1, "intensity": buying},
        horizon=T,
        x0=start,
        params=params | ({"aversion": aversion} if aversion else {}),
        **integrand,
        sources={"sales": step | {"size": -1, "intensity": selling} | integrand},
        driver=f"fee * {selling} - holding * abs(x)" + " - aversion * B" * bool(aversion),
        terminal="cap - closing * x**2 / cap",
    )
    x = np.arange(-cap, cap + 1.0)
    up, down = (eval(text, {"x": x, "maximum": np.maximum} | params) for text in (buying, selling))

    def slope(_, u):
        gain, loss = np.diff(u, append=u[-1]), -np.diff(u, prepend=u[0])
        doubt = aversion * (up * np.abs(gain) + down * np.abs(loss))
        return up * gain + down * (loss + fee) - holding * np.abs(x) - doubt

    def price():
        found = solve_ivp(slope, (0, T), cap - closing * x**2 / cap, rtol=1e-10, atol=1e-12)
        return float(found.y[cap + start, -1]), 1e-7 * cap

    return Draw(f"{2 * cap + 1} levels{' + B' * bool(aversion)}, T {T:g}", file, price)
