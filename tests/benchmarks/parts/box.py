"""u and its gradient over a box of starting points."""

import numpy as np

from ..evaluating import evaluated
from ..policies import box_error
from ..work import solve

REGULATOR = "regulator problem.spread=2.5"
PUBLISHED_ERROR = 0.0025  # by Cheridito, Dupret and Hainaut


def _wave_errors(result):
    d, rng, figures = 10, np.random.default_rng(0), {}
    for when, t in (("at_start", np.zeros(2000)), ("between_times", rng.random(2000))):
        x, q, w = rng.uniform(-0.5, 0.5, (len(t), d)), 0.3 * d**0.5, np.exp(-0.02)
        size = np.exp(-(1 - t) * (0.125 + 2 * (1 - w * np.cos(q))))
        phase = x.sum(axis=1) / d**0.5 + (1 - t) * 2 * (w * np.sin(q) - q)
        u, gradient = 2 + size * np.cos(phase), np.outer(-size * np.sin(phase), np.full(d, d**-0.5))
        rows = np.array(evaluated(result["folder"], t, x).tolist())
        figures[f"u_{when}"] = np.linalg.norm(rows[:, d + 1] - u) / np.linalg.norm(u)
        figures[f"grad_{when}"] = np.linalg.norm(rows[:, d + 2 :] - gradient) / np.linalg.norm(gradient)
    return figures


def work():
    limits = {"u_at_start": 5e-3, "u_between_times": 5e-3, "grad_at_start": 0.05, "grad_between_times": 0.05}
    return [
        solve("wave problem.spread=0.5", _wave_errors, **limits),
        solve(REGULATOR, lambda result: {"over_box": box_error(result["folder"])}, over_box=PUBLISHED_ERROR, in_P=10),
    ]
