"""The call on a lognormal asset, from which the conditional pricers are built."""

import numpy as np

from .levy import Array


def lognormal_call(forward: Array, strike: float, variance: Array | float) -> Array:
    """E max(S − strike, 0), where S has mean `forward` and log S has this variance."""
    from scipy.special import ndtr

    std = np.sqrt(np.maximum(variance, 1e-30))  # the floor turns zero variance into the intrinsic value
    upper = np.log(forward / strike) / std + std / 2
    return forward * ndtr(upper) - strike * ndtr(upper - std)
