"""The Python functions of the high_*.yaml cases. The loops are deliberate: spelling should not matter."""

import jax.numpy as jnp
from jax.scipy.special import ndtr


def best_call(x, d, strike):
    best = x[0]
    for i in range(1, d):
        best = jnp.maximum(best, x[i])
    return jnp.maximum(best - strike, 0)


def sum_terminal(x, d, k):
    total = 0.0
    for i in range(d):
        s = k[i] * x[i]
        total += jnp.exp(-(s**2)) if i % 3 == 0 else jnp.sin(s) if i % 3 == 1 else jnp.exp(s / 2)
    return total


def sum_exact(t, x, T, vol, k):
    s, variance = k * x, (T - t) * (k * vol) ** 2
    bumps = jnp.exp(-(s**2) / (1 + 2 * variance)) / jnp.sqrt(1 + 2 * variance)
    waves, exponentials = jnp.exp(-variance / 2) * jnp.sin(s), jnp.exp(s / 2 + variance / 8)
    return bumps[::3].sum() + waves[1::3].sum() + exponentials[2::3].sum()


def calls_exact(t, x, T, r, vol, strike, w):
    std, discounted = vol * jnp.sqrt(jnp.maximum(T - t, 1e-14)), strike * jnp.exp(-r * (T - t))
    upper = jnp.log(x / discounted) / std + std / 2
    return jnp.sum(w * (x * ndtr(upper) - discounted * ndtr(upper - std)))


def polynomials_exact(t, x, T, kappa, vol, a, b, c):
    clock = -jnp.expm1(-2 * kappa * (T - t)) / (2 * kappa)
    mean, variance = x * jnp.exp(-kappa * (T - t)), vol**2 * clock
    fourth, third = mean**4 + 6 * mean**2 * variance + 3 * variance**2, mean**3 + 3 * mean * variance
    return jnp.sum(a * fourth + b * third + c * (x**2 * clock + vol**2 * (T - t - clock) / (2 * kappa)))
