"""A Monte Carlo bracket for the spread on the best of d assets under different rates.

The price is the largest, over rules for when to lend, of a linear price. So it is the always-borrowing price u_b plus
the largest expected gain ∫ (r_borrow − r_lend)(u_b − x·∇u_b) dt over the times of lending, during which the assets
grow at r_lend. Following the sign of the gain gives a lower bound. Taking the gain's positive part without slowing the
assets is the first Picard step; it is an upper bound as far as that positive part rises with the assets.
"""

import numpy as np


def bracket(
    d: int,
    T: float,
    x0: float,
    vol: float,
    r_lend: float,
    r_borrow: float,
    strike_low: float,
    strike_high: float,
    paths: int = 4000,
    steps: int = 24,
) -> tuple[float, float, float]:
    """The lower and the upper value, and the standard error of each."""
    from scipy.special import log_ndtr

    def chance_above(level: float, logs: np.ndarray, left: float) -> np.ndarray:
        scores = (np.log(level) - logs - (r_borrow - vol**2 / 2) * left) / (vol * left**0.5)
        return -np.expm1(log_ndtr(scores).sum(axis=-1))

    def call(strike: float) -> float:
        nodes, weights = np.polynomial.legendre.leggauss(200)
        half = x0 * np.exp(8 * vol * T**0.5) / 2
        return half * weights @ [chance_above(strike + half * (n + 1), np.full(d, np.log(x0)), T) for n in nodes]

    rng, gap = np.random.default_rng(0), r_borrow - r_lend
    logs, now = np.full((paths, d), np.log(x0)), 0.0
    lent, lower, upper = np.zeros((3, paths))
    # Midpoints in √(T − t), since the gain rises like a square root at the horizon.
    for root in (np.arange(steps, 0, -1) - 0.5) / steps:
        left, weight = T * root**2, 2 * T * root / steps
        h, now = T - left - now, T - left
        logs += (r_borrow - vol**2 / 2) * h + vol * h**0.5 * rng.standard_normal(logs.shape)
        # u_b − x·∇u_b, discounted to time 0 at r_borrow.
        free, slowed = (
            np.exp(-r_borrow * T)
            * (
                2 * strike_high * chance_above(strike_high, state, left)
                - strike_low * chance_above(strike_low, state, left)
            )
            for state in (logs, logs - gap * lent[:, None])
        )
        upper += gap * weight * np.exp(gap * now) * np.maximum(free, 0)
        lower += gap * weight * np.exp(gap * lent) * np.maximum(slowed, 0)
        lent += weight * (slowed > 0)
    borrowing = np.exp(-r_borrow * T) * (call(strike_low) - 2 * call(strike_high))
    return float(borrowing + lower.mean()), float(borrowing + upper.mean()), float(upper.std() / paths**0.5)
