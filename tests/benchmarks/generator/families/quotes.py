"""Market making, with quotes that are free or held within bounds, by an ODE for each inventory."""

import numpy as np

from problems.market_making import Dealer

from ..choices import Draw, problem_file, tidy


def draw(dice):
    T, (goal, sign), x0 = dice.horizon(), dice.goal("max"), dice.pick(0, 0, 1, -2, 3)
    trades, decay = dice.scale(8, 100), tidy(1.5 / dice.pick(1, 1, 0.01, dice.scale(0.01, 100)))
    holding, closing = dice.scale(0.1, 1) / (decay * T * np.sqrt(trades) * 4), dice.scale(0.001, 0.04) / decay
    params = {"rate": tidy(trades / T), "decay": decay, "holding": tidy(holding), "closing": tidy(closing)}
    # A free quote is near 1 / decay, so these bind at small inventories.
    low, high = tidy(dice.between(0.7, 1.05) / decay), tidy(dice.between(1.1, 1.4) / decay)
    bounds = dice.pick({}, {"low": low}, {"low": low, "high": high})
    sources = {
        name: {"law": "constant", "size": size, "intensity": f"rate * exp(-decay * {quote})", "compensated": False}
        for name, size, quote in (("bought", 1, "bid"), ("sold", -1, "ask"))
    }
    reward = "rate * (bid * exp(-decay * bid) + ask * exp(-decay * ask)) - holding * x**2"

    def price():
        value = Dealer(**params, **bounds).value(T, x0)
        return sign * value, 1e-7 * abs(value)

    file = problem_file(
        1,
        "euler",
        horizon=T,
        x0=x0,
        params=params,
        goal=goal,
        controls={"bid": bounds, "ask": bounds},
        sources=sources,
        driver=reward if sign > 0 else f"-({reward})",
        terminal="-closing * x**2" if sign > 0 else "closing * x**2",
    )
    return Draw(f"{goal}, {' and '.join(bounds) or 'no'} limit, rate × T {trades:g}, T {T:g}", file, price)
