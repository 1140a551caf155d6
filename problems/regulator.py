"""The regulator whose control raises the jumps' intensity: u = h x·x/2 + (d σ²/2) ∫ₜᵀ h."""

import jax.numpy as jnp
from jax import Array

NEWTON_STEPS = 8


def curvature(left: Array, cost: float, weight: float, risk: float) -> Array:
    """h with this time left, where h′ = h² / (2 cost + 2 risk h) and h(T) = 2 weight.

    `risk` is half the variance that the jumps add per unit of time and of a·a. The best control is −x h′/h.
    """
    # w = log(h(T) / h) solves a convex equation, and starts above its root, so Newton's steps cannot overshoot.
    w = jnp.log1p(left * weight / cost)
    for _ in range(NEWTON_STEPS):
        w -= (cost / weight * jnp.expm1(w) + 2 * risk * w - left) / (cost / weight * jnp.exp(w) + 2 * risk)
    return 2 * weight * jnp.exp(-w)


def exact(
    t: Array, x: Array, d: int, T: float, sigma: float, cost: float, weight: float, rate: float, jump_size: float
) -> Array:
    """For marks with a mean square of 1 in each coordinate."""
    risk = rate * d * jump_size**2 / 2
    h = curvature(T - t, cost, weight, risk)
    area = 2 * cost * jnp.log(2 * weight / h) + 2 * risk * (2 * weight - h)
    return (h * (x @ x) + d * sigma**2 * area) / 2
