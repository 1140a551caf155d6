"""The solver's inner parts for a problem, on a tiny budget, and the test of a result."""

import numpy as np
import pytest

from dfbdp_cli import Problem
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.settings import Settings, read
from dfbdp_cli.solver.solve import Solver

QUICK = {"effort": 0.1}


def close(solution, truth, tolerance):
    """Within the tolerance, and within twice its own bound."""
    assert solution.y0 == pytest.approx(truth, rel=tolerance)
    assert abs(solution.y0 - truth) <= 2 * solution.y0_error_estimate + 2e-5 * abs(truth)


def solver_for(settings=(), **problem):
    given = {"train": {"paths": 1024}, "grid": {"steps": 4}} | dict(settings)
    return Solver(Equation(Problem(**{"d": 1, "horizon": 1, "x0": 0, "diffusion": 1} | problem)), read(Settings, given))


def terminal_weights(solver):
    return solver.scheme.initial(np.random.default_rng(0)).layer.u
