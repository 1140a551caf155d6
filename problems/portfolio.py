"""Power utility of wealth. u is the utility of wealth grown at a sure rate, and the best shares are constant."""

import jax
import jax.numpy as jnp
import numpy as np

from .levy import Array, Levy
from .marks import mark_table

Shocks = tuple[Array, Array]  # the assets' returns [jump, asset], and the rate of each jump


def shocks(levy: Levy, beta: Array, failure_rate: float, failure_loss: Array) -> Shocks:
    """The market's jumps, of which each asset takes a multiple, and then the failure."""
    sizes, rates = mark_table(levy) or (np.zeros(0), np.zeros(0))
    return np.vstack([np.outer(sizes, beta), -np.asarray(failure_loss)]), np.append(rates, failure_rate)


def best_shares(
    gamma: float, excess: Array, covariance: Array, jumps: Shocks, low: float, high: float
) -> tuple[Array, float]:
    """The shares, and the sure rate above r that they are worth. That rate is concave in them."""
    from scipy.optimize import minimize

    returns, rates = jumps

    def loss(share: Array) -> tuple[float, Array]:
        move = returns @ share
        factor = np.maximum(1 + move, 1e-6)  # a trial step may cross ruin
        sure = share @ (excess - gamma / 2 * covariance @ share)
        sure += rates @ ((factor ** (1 - gamma) - 1) / (1 - gamma) - move)
        return -float(sure), gamma * covariance @ share - excess - (rates * (factor**-gamma - 1)) @ returns

    start, options = np.clip(np.zeros(len(excess)), low, high), {"ftol": 0, "gtol": 1e-11}
    found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=[(low, high)] * len(start), options=options)
    return found.x, -float(found.fun)


def exact(
    t: jax.Array,
    x: jax.Array,
    T: float,
    levy: Levy,
    gamma: float,
    r: float,
    excess: Array,
    covariance: Array,
    beta: Array,
    failure_rate: float,
    failure_loss: Array,
    limit: float,
) -> jax.Array:
    jumps = shocks(levy, beta, failure_rate, failure_loss)
    _, premium = best_shares(gamma, np.asarray(excess), np.asarray(covariance), jumps, 0, limit)
    return (x[0] * jnp.exp((r + premium) * (T - t))) ** (1 - gamma) / (1 - gamma)
