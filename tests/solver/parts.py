"""The solver's inner parts for a problem, on a tiny budget."""

import numpy as np

from dfbdp_cli import Problem
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.settings import Settings, read
from dfbdp_cli.solver.solve import Solver


def solver_for(settings=(), **problem):
    given = {"train": {"paths": 1024}, "grid": {"steps": 4}} | dict(settings)
    return Solver(Equation(Problem(**{"d": 1, "horizon": 1, "x0": 0, "diffusion": 1} | problem)), read(Settings, given))


def terminal_weights(solver):
    return solver.scheme.initial(np.random.default_rng(0)).layer.u
