"""u and its gradient over a box of starting points."""

import numpy as np

from ..evaluating import evaluated
from ..reporting import report
from ..running import runs


def measure():
    d, rng = 10, np.random.default_rng(0)
    for work, t in (("t = 0", np.zeros(2000)), ("between grid times", rng.random(2000))):
        x, q, w = rng.uniform(-0.5, 0.5, (len(t), d)), 0.3 * d**0.5, np.exp(-0.02)
        size = np.exp(-(1 - t) * (0.125 + 2 * (1 - w * np.cos(q))))
        phase = x.sum(axis=1) / d**0.5 + (1 - t) * 2 * (w * np.sin(q) - q)
        u, gradient = 2 + size * np.cos(phase), np.outer(-size * np.sin(phase), np.full(d, d**-0.5))
        found = []
        for result in runs("problem=wave problem.spread=0.5"):
            rows = np.array(evaluated(result["folder"], t, x).tolist())
            found.append(
                [
                    np.linalg.norm(a - b) / np.linalg.norm(b)
                    for a, b in ((rows[:, d + 1], u), (rows[:, d + 2 :], gradient))
                ]
            )
        u_error, gradient_error = np.mean(found, axis=0)
        report(f"wave over the box, {work}", u=(u_error, 5e-3), grad=(gradient_error, 0.05))
