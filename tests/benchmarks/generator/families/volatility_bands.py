"""The highest or lowest price of a claim when each volatility may move within a band, by finite differences."""

import numpy as np

from problems.uncertain_volatility import highest_price

from ..choices import Draw, problem_file, tidy

# Each as a formula of the spot, and as a function of its distance above the strike and of the width.
CLAIMS = {
    "call spread": ("clip({} - strike, 0, width)", lambda gap, width: np.clip(gap, 0, width)),
    "butterfly": ("maximum(width - abs({} - strike), 0)", lambda gap, width: np.maximum(width - np.abs(gap), 0)),
    "smooth step": ("width * (1 + tanh(({} - strike) / width))", lambda gap, width: width * (1 + np.tanh(gap / width))),
    "put": ("maximum(strike - {}, 0)", lambda gap, width: np.maximum(-gap, 0)),
}


def draw(dice):
    d, T, spot, goal = dice.pick(1, 1, 1, 2, 3), dice.horizon(), dice.unit(), dice.pick("max", "min")
    high, name = dice.volatility(T), dice.pick("call spread", *CLAIMS)
    low, deviation = tidy(high * dice.between(0.4, 0.8)), high * np.sqrt(T / d)
    r = tidy(dice.pick(0, min(0.05, 0.3 * deviation / T)))
    strike = tidy(spot * np.exp(deviation * dice.between(-0.5, 0.2)), 5)
    width = tidy(spot * deviation * dice.between(0.7, 1.4))
    (formula, claim), sign = CLAIMS[name], 1 if goal == "max" else -1

    def price():
        value, doubt = highest_price(lambda mean: sign * claim(mean - strike, width), d, T, spot, r, low, high)
        return sign * value, doubt + 1e-6 * abs(value)

    file = problem_file(
        d,
        "log",
        horizon=T,
        x0=spot,
        params={"r": r, "strike": strike, "width": width},
        goal=goal,
        controls={"vol": ({"size": d} if d > 1 else {}) | {"low": low, "high": high}},
        drift="r * x",
        diffusion="vol * x",
        driver="-r * y",
        terminal=formula.format("x" if d == 1 else dice.pick("exp(mean(log(x)))", "prod(x**(1 / d))")),
    )
    return Draw(f"{goal} of a {name}, vol {low:g} to {high:g}, T {T:g}", file, price)
