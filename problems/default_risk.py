"""The claim with default risk, in the regime where its default rate is almost always the highest one."""

import numpy as np

from .levy import Array, Levy, poisson_weights


def reference(
    d: int,
    T: float,
    x0: Array,
    levy: Levy,
    mu: float,
    vol: float,
    r: float,
    loss: float,
    q_high: float,
    q_low: float,
    y_low: float,
    y_high: float,
) -> float | None:
    """E min X_T, discounted as if the default rate were q_high throughout; None unless that is within 1e-4 of u.

    The driver exceeds this linear one by at most c y max(y − y_low, 0), with c = loss × the slope of the rate. That
    is convex and increasing, and u(t, X_t) ≤ E[g | X_t], so u exceeds the result by at most T c E[g max(g − y_low, 0)].
    """
    if levy["law"] == "none":
        levy = {"law": "normal", "intensity": 0.0, "mean": 0.0, "std": 0.0, "coupling": "simultaneous"}
    if (levy["law"], levy["coupling"]) != ("normal", "simultaneous") or np.ndim(mu) or np.ndim(vol) or vol == 0:
        return None
    if min(r, loss, q_low, q_high - q_low) < 0 or y_high <= y_low or x0.min() <= 0:
        return None
    y, weights = _minimum(T, x0, levy, mu, vol)
    value = np.exp(-(r + loss * q_high) * T) * (weights @ y)
    bound = T * loss * (q_high - q_low) / (y_high - y_low) * (weights @ (y * np.maximum(y - y_low, 0)))
    return float(value) if bound < 1e-4 * value else None


def _minimum(T: float, x0: Array, levy: Levy, mu: float, vol: float) -> tuple[Array, Array]:
    """Values and probabilities of min X_T. Given the number of jumps, the assets are independent and lognormal."""
    from scipy.special import log_ndtr

    drift = mu - vol**2 / 2 - levy["intensity"] * np.expm1(levy["mean"] + levy["std"] ** 2 / 2)
    starts, repeats = np.unique(np.log(x0), return_counts=True)
    edges = np.linspace(-9, 9, 2001)  # in standard deviations from the median of the lowest asset
    values, weights = [], []
    for count, probability in zip(*poisson_weights(levy["intensity"] * T), strict=True):
        std = np.sqrt(vol**2 * T + count * levy["std"] ** 2)
        survival = np.exp(repeats @ log_ndtr((starts[:, None] - starts[0]) / std - edges))
        values.append(np.exp(starts[0] + drift * T + count * levy["mean"] + std * (edges[1:] + edges[:-1]) / 2))
        weights.append(-probability * np.diff(survival))
    return np.concatenate(values), np.concatenate(weights)
