"""A jump law of finite activity as a fine table of sizes and rates."""

import numpy as np

from .levy import Array, Levy

POINTS = 20_000


def mark_table(levy: Levy) -> tuple[Array, Array] | None:
    """Sizes, and the rate of each. None for a law with no jumps, or with infinitely many."""
    middles = (np.arange(POINTS) + 0.5) / POINTS
    decay = np.exp(-20 * middles) / np.exp(-20 * middles).sum()
    match levy["law"]:
        case "normal":
            scores = 13 * (middles - 0.5)
            sizes, weights = levy["mean"] + levy["std"] * scores, np.exp(-(scores**2) / 2)
        case "uniform":
            sizes, weights = levy["low"] + (levy["high"] - levy["low"]) * middles, np.ones(POINTS)
        case "exponential":
            sizes, weights = 20 * middles / levy["rate"], decay
        case "kou":
            sizes = np.outer([20 / levy["rate_up"], -20 / levy["rate_down"]], middles).ravel()
            weights = np.outer([levy["p_up"], 1 - levy["p_up"]], decay).ravel()
        case "constant":
            sizes, weights = np.array([levy["size"]]), np.ones(1)
        case "bernoulli":
            sizes, weights = np.array([levy["a1"], levy["a2"]]), np.array([levy["p"], 1 - levy["p"]])
        case "discrete":
            sizes = np.array(levy["sizes"])
            weights = np.array(levy.get("probabilities") or np.ones(len(sizes)))
        case _:
            return None
    return sizes, np.mean(levy["intensity"]) * weights / weights.sum()
