"""Linear-quadratic control that takes the state far from where it would go alone: u = x·P x + c."""

import numpy as np
from scipy.integrate import solve_ivp

from problems.marks import mark_table

from ..choices import FINITE_LAWS, NO_JUMPS, Draw, problem_file, tidy


def least_cost(T, x0, A, effort, holding, closing, variance):
    """Under dX = (A X + a) dt + noise, of ∫ Σ effort a² + holding |X|² dt + closing |X_T|².

    `variance` is the noise's, for each coordinate and in unit time.
    """
    d = len(x0)

    def backwards(_, state):
        P = state[1:].reshape(d, d)
        return np.append(variance * np.trace(P), A.T @ P + P @ A - P / effort @ P + holding * np.eye(d))

    start = np.append(0, closing * np.eye(d))
    end = solve_ivp(backwards, (0, T), start, "DOP853", rtol=1e-11, atol=1e-14 * closing).y[:, -1]
    return float(end[0] + x0 @ end[1:].reshape(d, d) @ x0)


def draw(dice):
    T, (goal, sign), selling = dice.horizon(), dice.goal("min"), dice.chance(0.5)
    d, size = dice.pick(1, 1, 2, 4) if selling else dice.pick(2, 4, 8, 12, 20), dice.unit()
    effort, holding = np.array(tidy(T * np.array(dice.between(0.4, 1.2, d)))), tidy(dice.between(0.3, 2) / T)
    if selling:  # a heavy penalty on what is left, and little noise or none
        A, closing, x0 = np.zeros((d, d)), dice.scale(10, 1000), dice.between(0.5, 1.5, d)
        deviation = dice.pick(0.0, 0.0, dice.between(0.01, 0.05))
    else:
        A = dice.between(0.3, 1.2) * np.eye(d) + dice.between(0.7, 1.5) * dice.rng.standard_normal((d, d)) / np.sqrt(d)
        A, closing, x0, deviation = np.array(tidy(A / T)), dice.between(0.3, 1), dice.between(-1, 1, d), 1.0
    levy = dice.law(T, deviation, FINITE_LAWS, ("independent",)) if deviation and dice.chance(0.5) else NO_JUMPS
    sigma, x0 = tidy(size * deviation / np.sqrt(T)), np.array(tidy(size * np.array(x0)))

    def price():
        sizes, rates = mark_table(levy) or (np.zeros(1), np.zeros(1))
        value = sign * least_cost(T, x0, A, effort, holding, closing, sigma**2 + rates @ (size * sizes) ** 2)
        return value, 1e-6 * abs(value)  # the table of marks is about this exact

    params = {"effort": (sign * effort).tolist(), "holding": sign * holding, "closing": sign * closing}
    keys = {"drift": "-a"} if selling else {"drift": "A @ x + a"}
    keys |= {"driver": "dot(effort, a**2) + holding * dot(x, x)", "terminal": "closing * dot(x, x)"}
    keys |= {"goal": goal, "controls": {"a": {"size": d}}, "diffusion": sigma or None}
    keys |= {} if levy is NO_JUMPS else {"jump": "size * e"}
    params |= ({} if selling else {"A": A.tolist()}) | ({} if levy is NO_JUMPS else {"size": size})
    file = problem_file(d, "euler", levy, horizon=T, x0=x0.tolist(), params=params, **keys)
    name = f"liquidation{' without noise' * (not sigma)}" if selling else "unstable system"
    return Draw(f"{goal}, {name}, {levy['law']}, T {T:g}", file, price)
