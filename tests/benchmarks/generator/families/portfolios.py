"""Power utility of wealth in several assets with jumps, where a bound on the shares binds: a static optimisation."""

import numpy as np

from problems.portfolio import best_shares, shocks

from ..choices import Draw, problem_file, tidy

BOUNDED_LAWS = ("uniform", "bernoulli", "constant", "discrete")
WORST_LOSS = 0.7  # of wealth in one jump, under any shares within the bounds


def draw(dice):
    n, T, x0, (goal, sign) = dice.pick(1, 2, 3, 4), dice.scale(0.5, 10), dice.unit(), dice.goal("max")
    gamma, r, rho = dice.pick(0.5, 2.0, 3.0, 4.0), dice.between(0, 0.04), dice.between(0, 0.5)
    vol, beta = np.array(dice.between(0.15, 0.3, n)), dice.between(0.5, 1.3, n)
    excess = tidy(vol * [dice.between(0.25, 0.45), *dice.between(-0.1, 0.35, n - 1)])
    covariance = tidy(np.outer(vol, vol) * (rho + (1 - rho) * np.eye(n)))
    levy, fails = dice.law(T, 0.2 * np.sqrt(T), BOUNDED_LAWS), dice.chance(0.5)
    failure_rate, failure_loss = dice.between(0.03, 0.15) * fails, tidy(np.eye(n)[-1] * dice.between(0.2, 0.5))
    jumps = shocks(levy, beta, failure_rate, failure_loss)
    market = gamma, np.array(excess), np.array(covariance), jumps
    safe = WORST_LOSS / np.abs(jumps[0]).sum(axis=1).max()
    high = tidy(best_shares(*market, 0, safe)[0].max() * dice.between(0.5, 0.85), 2)
    low = dice.pick(0, 0, tidy(-high / 4), tidy(high / 4))
    sure = tidy(r + best_shares(*market, low, high)[1], 9)
    params = {"gamma": gamma, "r": r, "excess": excess, "covariance": covariance, "beta": beta}
    failure = {"law": "constant", "size": -1, "intensity": failure_rate, "jump": "dot(share, loss) * e * x"}
    utility = "{}**(1 - gamma) / " + ("(1 - gamma)" if sign > 0 else "(gamma - 1)")
    file = problem_file(
        1,
        "log",
        levy,
        horizon=T,
        x0=x0,
        params=params | ({"loss": failure_loss} if fails else {}),
        goal=goal,
        controls={"share": {"size": n, "low": low, "high": high}},
        drift="(r + dot(share, excess)) * x",
        diffusion="sqrt(sum(covariance * outer(share, share))) * x",
        jump="dot(share, beta) * e * x",
        sources={"failure": failure} if fails else None,
        terminal=utility.format("x"),
        exact=utility.format(f"(x * exp({sure} * (T - t)))"),
    )
    value = sign * (x0 * np.exp(sure * T)) ** (1 - gamma) / (1 - gamma)
    name = f"{goal}, shares of {n}, gamma {gamma:g}, {levy['law']}" + ", a failure" * fails
    return Draw(f"{name}, T {T:g}", file, lambda: (value, 1e-8 * abs(value)))
