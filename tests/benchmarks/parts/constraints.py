"""Stationary problems, reflecting walls, bounds that move, and choices, under two seeds."""

from functools import partial

import numpy as np
import yaml

from problems import stationary

from ..evaluating import evaluated
from ..formulas import settings
from ..work import solve
from .dynamics import names_of

POINTS, CELLS = 500, 1000
CASE, BUILT_IN = {"error": 5e-3, "bound": 5e-3, "in_P": 3}, {"error": 5e-3, "bound": 5e-3, "in_P": 6}
ROUGH, SLOPE, POLICY = {"error": 1e-2, "bound": 1e-2}, {"grad": 0.03}, {"policy": 0.03}
LIMITS = {
    **dict.fromkeys(("committor", "gas_storage", "queue", "swing"), CASE),
    **dict.fromkeys(("ball_stationary", "heated_ball"), CASE | SLOPE),
    "well_stationary": CASE | ROUGH,
    "fractional_ball": CASE | ROUGH | SLOPE,
    "borrowing_limit": CASE | POLICY,
    **dict.fromkeys(("ball_regulator", "queues"), BUILT_IN | POLICY),
    "basket_swing": BUILT_IN,
}


def _in_the_ball(rng, d, T, x0, **known):
    """Radii from the start's to the wall."""
    (chain, u), radii = stationary.in_the_ball(CELLS, d, **known), rng.uniform(np.linalg.norm(x0), 1, (POINTS, 1))
    normals = rng.normal(size=(POINTS, d))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    return radii * normals, -chain.at(chain.slope(u), radii) * normals / (2 * known["cost"])


def _of_queues(rng, d, T, x0, levy, rho, **known):
    (chain, u), x = stationary.one_queue(CELLS, x0.max(), **known), rng.exponential(x0, (POINTS, d))
    return x, (chain.at(chain.slope(u), x) / (2 * known["cost"])).clip(0, known["most"])


def _of_the_saver(rng, x0, **_):
    """As the case's file states it."""
    return x0[None], np.array([[1.126]])


POLICIES = {"ball_regulator": _in_the_ball, "queues": _of_queues, "borrowing_limit": _of_the_saver}


def _policy_error(known, result):
    stated = settings(yaml.safe_load((result["folder"] / "config.yaml").read_text("utf-8")))
    x, best = known(np.random.default_rng(0), **stated)
    rows = evaluated(result["folder"], np.zeros(len(x)), x)
    found = np.column_stack([rows[column] for column in result["controls"]])
    return {"policy": np.linalg.norm(found - best) / np.linalg.norm(best)}


def work():
    further = {problem: partial(_policy_error, known) for problem, known in POLICIES.items()}
    return [solve(name, further.get(problem), **own) for problem, own in LIMITS.items() for name in names_of(problem)]
