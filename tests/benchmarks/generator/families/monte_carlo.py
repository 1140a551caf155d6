"""Baskets, worst-of options, Asian fixings, knock-ins and autocalls, which have no one-dimensional reduction."""

import numpy as np

from problems.autocall import Note
from problems.sobol_paths import Assets

from ..choices import NO_JUMPS, Draw, problem_file, tidy
from ..payoffs import positive_part


def draw(dice):
    contract, dimensions = dice.pick(
        (basket, (2, 3, 5, 10)), (worst_of, (2, 3, 5)), (asian, (1,)), (knock_in, (1,)), (autocall, (2, 3))
    )
    d, T, unit = dice.pick(*dimensions), dice.horizon(), dice.unit()
    vol = tidy(dice.volatility(T) * np.array(dice.between(0.7, 1.2, d)))
    deviation = np.mean(vol) * np.sqrt(T)
    r, rho = tidy(min(0.06, 0.5 * deviation / T) * dice.between(0.2, 1), 2), dice.between(0, 0.7)
    levy = dice.law(T, deviation, ("normal",)) if dice.chance(0.5) else NO_JUMPS

    def level(low, high):
        return tidy(unit * np.exp(deviation * dice.between(low, high)), 5)

    name, params, keys, dates, payments = contract(dice, d, T, r, level)
    state = {"x0": unit, "drift": "r * x", "diffusion": "vol * x", "correlation": rho, "jump": "x * (exp(e) - 1)"}
    if d == 1:  # a second coordinate holds what the events remember
        state = {"x0": [unit, 0], "drift": ["r * x[0]", 0], "diffusion": ["vol * x[0]", 0]}
        state["jump"] = ["x[0] * (exp(e[0]) - 1)", 0]
    state |= {"params": {"r": r, "vol": vol if d > 1 else vol[0]} | params} | (
        {"jump": None} if levy is NO_JUMPS else {}
    )
    file = problem_file(
        max(d, 2), "log" if d > 1 else ["log", "euler"], levy, horizon=T, **state, driver="-r * y", **keys
    )

    def price():
        assets = Assets(np.full(d, unit), r, np.array(vol), rho, levy)
        for paths in (2**14, 2**16, 2**18):
            value, half_width = assets.mean(payments, np.array(dates), paths)
            if half_width < 1e-4 * value:
                break
        return value, half_width

    return Draw(f"{name}{'' if levy is NO_JUMPS else ', normal'}, T {T:g}", file, price)


def even_dates(dice, T, *counts):
    count = dice.pick(*counts)
    return f"T * arange(1, {count + 1}) / {count}", T * np.arange(1, count + 1) / count


def basket(dice, d, T, r, level):
    strike, weights = level(-0.4, 0.1), np.array(dice.between(0.5, 1.5, d))
    weights = tidy(weights / weights.sum(), 5)
    keys = {"terminal": positive_part(dice, dice.pick("dot(weights, x)", "sum(weights * x)"), "strike")}

    def payments(prices):
        return np.exp(-r * T) * np.maximum(prices[:, -1] @ weights - strike, 0)

    return "basket call", {"strike": strike, "weights": weights}, keys, [T], payments


def worst_of(dice, d, T, r, level):
    strike = level(-0.3, 0.3)
    keys = {"terminal": positive_part(dice, "strike", dice.pick("min(x)", "sort(x)[0]"))}

    def payments(prices):
        return np.exp(-r * T) * np.maximum(strike - prices[:, -1].min(axis=1), 0)

    return "worst-of put", {"strike": strike}, keys, [T], payments


def asian(dice, d, T, r, level):
    strike, (stated, dates) = level(-0.3, 0.1), even_dates(dice, T, 3, 4, 6, 12)
    fixing = {"dates": stated, "state": ["x[0]", f"x[1] + x[0] / {len(dates)}"]}
    keys = {"terminal": positive_part(dice, "x[1]", "strike"), "events": {"fixing": fixing}}

    def payments(prices):
        return np.exp(-r * T) * np.maximum(prices.mean(axis=(1, 2)) - strike, 0)

    return f"Asian call, {len(dates)} dates", {"strike": strike}, keys, dates, payments


def knock_in(dice, d, T, r, level):
    strike, low, (stated, dates) = level(0, 0.3), level(-0.7, -0.3), even_dates(dice, T, 2, 3, 4)
    watch = {"dates": stated, "state": ["x[0]", "where(x[0] <= low, 1, x[1])"]}
    keys = {"terminal": "x[1] * maximum(strike - x[0], 0)", "events": {"watch": watch}}

    def payments(prices):
        return np.exp(-r * T) * (prices.min(axis=(1, 2)) <= low) * np.maximum(strike - prices[:, -1, 0], 0)

    return f"knock-in put, {len(dates)} dates", {"strike": strike, "low": low}, keys, dates, payments


def autocall(dice, d, T, r, level):
    par, (stated, dates) = level(0, 0), even_dates(dice, T, 2, 3, 4)
    terms = {"par": par, "coupon": tidy(0.3 * (par - level(-1, -1)) / len(dates))}
    terms |= {"coupon_level": level(-1, -0.6), "call_level": level(-0.2, 0.2), "protection": level(-1.5, -1)}
    events = {
        "coupon": {"dates": stated, "value": "y + where(min(x) >= coupon_level, coupon, 0)"},
        "call": {"dates": stated, "value": "where(all(x >= call_level), par, y)"},
    }
    keys, note = {"terminal": "where(min(x) >= protection, par, min(x))", "events": events}, Note(dates, **terms)
    return f"worst-of autocall, {len(dates)} dates", terms, keys, dates, lambda prices: note.payments(prices, r)
