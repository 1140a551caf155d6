"""Exposure profiles of contracts under Merton's jumps, worked out without the solver. `market` is a file's settings."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr
from scipy.stats import poisson

from problems.black_scholes import lognormal_call

COLUMNS = ("positive", "negative", "q95")
OUTER_PATHS, AT_ONCE = 2_000_000, 20_000


def _mean_jump(levy):
    return np.expm1(levy["mean"] + levy["std"] ** 2 / 2)


def forward(t, T, x0, r, vol, strike, levy, **_):
    """The price is a Poisson mixture of lognormals, and y is that less the discounted strike."""
    owed, counts = strike * np.exp(-r * (T - t)), np.arange(60)
    chances, variances = poisson.pmf(counts, levy["intensity"] * t), vol**2 * t + counts * levy["std"] ** 2
    means = x0[0] * np.exp((r - levy["intensity"] * _mean_jump(levy)) * t) * (1 + _mean_jump(levy)) ** counts
    positive = chances @ [lognormal_call(mean, owed, variance) for mean, variance in zip(means, variances, strict=True)]

    def below(price):
        return chances @ ndtr((np.log(price / means) + variances / 2) / np.sqrt(variances))

    q95 = brentq(lambda price: below(price) - 0.95, x0[0] / 100, 100 * x0[0]) - owed
    return {"positive": positive, "negative": chances @ means - owed - positive, "q95": q95}


def basket_value(left, x, r, vol, strike, rho, levy, **_):
    """With that time left. The mean of the assets' own factors is taken as lognormal, which many of them nearly are."""
    squares = np.expm1(2 * levy["mean"] + 2 * levy["std"] ** 2) - 2 * _mean_jump(levy)
    own = np.expm1(left * ((1 - rho) * vol**2 + levy["intensity"] * squares))
    variance = rho * vol**2 * left + np.log1p(own * (x**2).sum(axis=-1) / x.sum(axis=-1) ** 2)
    mean, owed = x.mean(axis=-1), strike * np.exp(-r * left)
    if not left:
        return np.maximum(mean - owed, 0)
    upper = (np.log(mean / owed) + variance / 2) / np.sqrt(variance)
    return mean * ndtr(upper) - owed * ndtr(upper - np.sqrt(variance))


def basket_call(t, T, **market):
    """Plain Monte Carlo, in one exact step to t."""
    d, x0, r, vol, rho, levy = (market[name] for name in ("d", "x0", "r", "vol", "rho", "levy"))
    rng, values = np.random.default_rng(0), []
    for _ in range(OUTER_PATHS // AT_ONCE):
        counts = rng.poisson(levy["intensity"] * t, (AT_ONCE, d))
        own = np.sqrt((1 - rho) * vol**2 * t + counts * levy["std"] ** 2) * rng.standard_normal((AT_ONCE, d))
        shared = vol * np.sqrt(rho * t) * rng.standard_normal((AT_ONCE, 1))
        growth = (r - vol**2 / 2 - levy["intensity"] * _mean_jump(levy)) * t + counts * levy["mean"]
        values.append(basket_value(T - t, x0 * np.exp(growth + own + shared), **market))
    return {"positive": np.mean(values), "negative": 0.0, "q95": np.quantile(values, 0.95)}
