"""Equations whose dynamics shape the solution, under two seeds."""

from functools import partial

import numpy as np

from ..evaluating import evaluated
from ..generator.families.riccati import least_cost
from ..judging import over_bound
from ..problems import CASES
from ..work import solve


def _limits(relative, in_P):
    return {"error": relative, "bound": relative, "in_P": in_P}


LIMITS = {
    **dict.fromkeys(("liquidation", "deep_well", "birth_death"), _limits(3e-3, 1)),
    **dict.fromkeys(("ball_poisson", "lq_unstable"), _limits(3e-3, 3) | {"grad_at_start": 0.03}),
    "coupled_wells": _limits(3e-3, 3),
    **dict.fromkeys(("well_passage", "lorenz96", "fractional_exit"), _limits(1e-2, 3)),
    "allen_cahn": _limits(2e-2, 2),
    "kpp_front": _limits(0.1, 2),
}


def _in_the_ball():
    x0 = np.full(50, 0.5 / 50**0.5)
    return x0, -2 * x0


def _of_the_regulator():
    """Central differences of a quadratic are exact."""
    x0, A = (np.loadtxt(CASES / name, delimiter=",") for name in ("lq_start.csv", "lq_A.csv"))
    up, down = ([least_cost(1, x0 + side * e, A, 0.5, 1, 0.5, 1) for e in np.eye(len(x0))] for side in (1, -1))
    return x0, np.subtract(up, down) / 2


SLOPES = {"ball_poisson": _in_the_ball, "lq_unstable": _of_the_regulator}


def _gradient_error(slope, result):
    x0, known = slope()
    (row,) = evaluated(result["folder"], [0.0], x0[None])
    found = [row[f"du_dx{j + 1}"] for j in range(len(x0))]
    return {"grad_at_start": np.linalg.norm(found - known) / np.linalg.norm(known)}


def names_of(problem):
    return problem, f"{problem} seed=1"


def work():
    further = {problem: partial(_gradient_error, slope) for problem, slope in SLOPES.items()}
    return [solve(name, further.get(problem), **own) for problem, own in LIMITS.items() for name in names_of(problem)]


def summaries(records):
    uncovered = np.mean([over_bound(record) > 1 for record in records.values()])
    yield "strong dynamics", {"runs": len(records), "uncovered": uncovered}, {"uncovered": 0.1}
