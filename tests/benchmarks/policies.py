"""Judge the policy in a finished run of regulator, market_making or portfolio, along optimally controlled paths."""

import argparse
from functools import partial
from pathlib import Path

import jax
import numpy as np
import yaml

from problems import portfolio, regulator
from problems.market_making import Dealer

from .evaluating import evaluated
from .formulas import settings

PATHS, STEPS = 100, 37  # a prime, so that most times fall between those of the run's grid


def _regulator(rng, times, d, T, x0, sigma, cost, weight, rate, jump_size, **_):
    risk, step, x = rate * d * jump_size**2 / 2, T / STEPS, np.tile(x0, (PATHS, 1))
    for h in np.array(regulator.curvature(T - times, cost, weight, risk)):
        a = -h * x / (2 * (cost + risk * h))
        yield x, {f"a{j + 1}": a[:, j] for j in range(d)}
        counts = rng.poisson(rate * step * (a**2).sum(axis=1, keepdims=True))
        x = x + a * step + np.sqrt(sigma**2 * step + jump_size**2 * counts) * rng.standard_normal(x.shape)


def _market_making(rng, times, T, x0, rate, decay, holding, closing, **_):
    dealer = Dealer(rate, decay, holding, closing)
    inventories, values = dealer.values(T - times[::-1], x0[0])
    at = np.full(PATHS, len(inventories) // 2)
    for u in values[::-1]:
        quotes = dealer.quote(u[[at + 1, at - 1]] - u[at])
        yield inventories[at, None], {"bid": quotes[0], "ask": quotes[1]}
        bought, sold = rng.poisson(rate * np.exp(-decay * quotes) * T / STEPS)
        at = at + bought - sold


def _portfolio(rng, times, T, x0, levy, gamma, r, excess, covariance, beta, failure_rate, failure_loss, limit, **_):
    returns, rates = jumps = portfolio.shocks(levy, beta, failure_rate, failure_loss)
    shares, step, x = (
        portfolio.best_shares(gamma, excess, covariance, jumps, 0, limit)[0],
        T / STEPS,
        np.tile(x0, PATHS),
    )
    moves, variance = returns @ shares, shares @ covariance @ shares
    drift = r + shares @ excess - rates @ moves - variance / 2
    for _ in times:
        yield x[:, None], {f"share{j + 1}": np.full(PATHS, share) for j, share in enumerate(shares)}
        x = x * np.exp(rng.normal(drift * step, np.sqrt(variance * step), PATHS))
        np.multiply.at(x, *_arrivals(rng, 1 + moves, rates * step))


def _arrivals(rng, factors, expected):
    """The paths that jump in one step, and by what factors."""
    count = rng.poisson(PATHS * expected.sum())
    return rng.integers(PATHS, size=count), rng.choice(factors, count, p=expected / expected.sum())


# Each yields, time by time, the states and the best controls there under the names of eval's columns.
KNOWN = {"regulator": _regulator, "market_making": _market_making, "portfolio": _portfolio}


def _stated(folder):
    config = yaml.safe_load(Path(folder, "config.yaml").read_text("utf-8"))
    return config["problem"]["name"], settings(config)


def policy_error(folder):
    """The root mean square error of all controls, relative to their own."""
    name, known = _stated(folder)
    if name not in KNOWN:
        raise SystemExit(f"{folder}: a smooth policy is known for {', '.join(KNOWN)}, but not for {name}")
    times = known["T"] * np.arange(STEPS) / STEPS
    states, controls = zip(*KNOWN[name](np.random.default_rng(0), times, **known), strict=True)
    rows = evaluated(folder, np.repeat(times, PATHS), np.concatenate(states))
    best = np.array([np.concatenate([each[column] for each in controls]) for column in controls[0]])
    return np.linalg.norm([rows[column] for column in controls[0]] - best) / np.linalg.norm(best)


def box_error(folder, half_width=2.5, points=4000):
    """The regulator's mean absolute error over all times and a box around the origin, as published."""
    known, rng = _stated(folder)[1], np.random.default_rng(0)
    del known["x0"], known["levy"]
    t, x = known["T"] * rng.random(points), rng.uniform(-half_width, half_width, (points, known["d"]))
    with jax.enable_x64(True):
        u = np.array(jax.vmap(partial(regulator.exact, **known))(t, x))
    return np.abs(evaluated(folder, t, x)["u"] - u).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m tests.benchmarks.policies", description=__doc__)
    parser.add_argument("run", metavar="RUN", type=Path)
    parser.add_argument("--box", action="store_true", help="add the regulator's mean absolute error on [-2.5, 2.5]^d")
    options = parser.parse_args()
    if options.box and _stated(options.run)[0] != "regulator":
        parser.error("--box is for a run of regulator")
    print(f"relative error of the policy: {policy_error(options.run):.3g}")
    if options.box:
        print(f"mean absolute error of u: {box_error(options.run):.3g}")
