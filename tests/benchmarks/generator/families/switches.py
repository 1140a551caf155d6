"""Choices on dates: swing options, a plant that is switched on and off, and orders for a stock."""

import numpy as np

from problems.levy import convexity
from problems.swing import chosen, log_mean

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy


def swing(dice, cash):
    rights, side = dice.pick(1, 2, 3, 5), dice.pick(1, -1)
    gain = f"{cash} - strike" if side > 0 else f"strike - {cash}"
    choices = {"wait": {}, "take": {"allowed": "x[-1] > 0.5", "state": "x - last", "value": f"y + {gain}"}}

    def choose(margin, after):
        return np.vstack([after[0], np.maximum(after[1:], after[:-1] + side * margin)])

    return rights, rights + 1, choices, choose


def plant(dice, cash):
    """It earns the margin on each date on which it is left running."""
    start = {"state": "where(last, 1, x)", "value": f"y + {cash} - strike - fee * (1 - x[-1])"}

    def choose(margin, after):
        return np.maximum(after[0], after[1] + margin - np.array([[1], [0]]))

    return dice.pick(0, 1), 2, {"off": {"state": "where(last, 0, x)"}, "run": start}, choose


def stock(dice, cash):
    """One unit may be bought or sold at the price, less the strike, and each trade costs a tenth of the fee."""
    room = dice.pick(2, 4)
    buy = {"allowed": f"x[-1] < {room - 0.5}", "state": "x + last", "value": f"y - {cash} + strike - fee / 10"}
    sell = {"allowed": "x[-1] > 0.5", "state": "x - last", "value": f"y + {cash} - strike - fee / 10"}

    def choose(margin, after):
        best = after.copy()
        best[:-1] = np.maximum(best[:-1], after[1:] - margin - 0.1)
        best[1:] = np.maximum(best[1:], after[:-1] + margin - 0.1)
        return best

    return dice.pick(0, 1), room + 1, {"hold": {}, "buy": buy, "sell": sell}, choose


def draw(dice):
    assets, T, spot, (goal, sign) = dice.pick(1, 1, 1, 2, 4), dice.horizon(), dice.unit(), dice.goal("max")
    vol, (stated, dates) = dice.volatility(T), dice.dates(T)
    deviation = vol * np.sqrt(T / assets)
    if dice.chance(0.25):
        stated = dates = [0.0, *dates]
    levy = dice.law(T, deviation, FINITE_LAWS, ("common", "independent")) if dice.chance(0.5) else NO_JUMPS
    r, fee = tidy(min(0.08, deviation / T) * dice.between(0.1, 0.6)), tidy(spot * deviation * dice.between(0.2, 0.8))
    strike, kind = tidy(spot * np.exp(deviation * dice.between(-0.3, 0.3)), 5), dice.pick(swing, swing, plant, stock)
    first, states, choices, choose = kind(dice, "x[0]" if assets == 1 else "exp(mean(log(x[:-1])))")
    for each in (each for each in choices.values() if "value" in each and sign < 0):
        each["value"] = f"2 * y - ({each['value']})"

    def price():
        transition = log_mean(assets, levy, r, vol, convexity(levy))
        coarse, fine = (
            chosen(
                transition, dates, np.log(spot), states, lambda s, after: choose((np.exp(s) - strike) / fee, after), n
            )
            for n in (2**13, 2**14)
        )
        return sign * fee * fine[first], fee * (abs(fine[first] - coarse[first]) + 1e-7)

    params = {"r": r, "vol": vol, "strike": strike, "fee": fee, "last": [0] * assets + [1]}
    keys = {"drift": "r * x * (1 - last)", "diffusion": "vol * x * (1 - last)", "driver": "-r * y", "terminal": 0}
    keys |= {"events": {"review": {"dates": stated, "goal": goal, "choices": choices}}}
    keys |= {} if levy is NO_JUMPS else {"jump": "x * (exp(e) - 1) * (1 - last)"}
    stepper, x0 = ["log"] * assets + ["euler"], [spot] * assets + [first]
    file = problem_file(assets + 1, stepper, levy, horizon=T, x0=x0, params=params, **keys)
    return Draw(f"{kind.__name__}, {goal}, {len(dates)} dates, {levy['law']}, T {T:g}", file, price)
