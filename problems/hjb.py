"""The Hamilton-Jacobi-Bellman problem: exp(−a u) solves the heat equation."""

import math

import numpy as np

from .levy import Array, Levy


def reference(d: int, T: float, x0: Array, levy: Levy, a: float) -> float | None:
    """−log E exp(−a g(X_T)) / a, for a ≥ 0 and no jumps.

    With Q = |X_T|², (1 + Q)^−a = ∫ s^(a−1) exp(−s (1 + Q)) ds / Γ(a), and E exp(−sQ) is known, so one integral is left.
    """
    if levy["law"] != "none" or not 0 <= a <= 1e4:
        return None
    a = max(a, 1e-6)  # a = 0 is the limit
    # log s = sinh w reaches the long left tail of a small a, yet resolves the narrow peak of a large one.
    w, step = np.linspace(-20, 4, 48001, retstep=True)
    log_s = np.sinh(w)
    s = np.exp(log_s)
    logs = a * log_s - s - d / 2 * np.log1p(4 * T * s) - s * (x0 @ x0) / (1 + 4 * T * s) + np.log(np.cosh(w) * step)
    log_mean = logs.max() + np.log(np.exp(logs - logs.max()).sum()) - math.lgamma(a)
    return float(-log_mean / a - math.log(2))
