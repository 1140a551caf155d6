"""The path that a GPU takes, on two CPU devices: few launches, and no states on the host."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

SCRIPT = """
import json
import jax.numpy as jnp
from jax._src.array import ArrayImpl
from dfbdp_cli import Problem
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.runtime import batch
from dfbdp_cli.solver.runtime.journal import Journal
from dfbdp_cli.solver.settings import Settings, read
from dfbdp_cli.solver.solve import Solver, solve_to_tolerance
from dfbdp_cli.tracing.kernels import Kernel

batch.is_accelerator = lambda device: True
problem = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=jnp.cos, driver=lambda t, x, y, z, B: -t * y)
settings = read(Settings, {"grid": {"steps": 8}, "train": {"paths": 2048, "check_paths": 2048}})
solver = Solver(Equation(problem), settings)
launches, fetched, call, value = [], [], Kernel.__call__, ArrayImpl._value
Kernel.__call__ = lambda self, *arguments: launches.append(1) or call(self, *arguments)
# An array that spans devices reaches NumPy only through this property.
ArrayImpl._value = property(lambda self: fetched.append(self.size) or value.fget(self))
result = solve_to_tolerance(solver, Journal())
checked = sum(check.paths * check.level.grid.steps for check in result.repeats[0].hierarchy.checks)
width = solver.simulation.batch.width
print(json.dumps([result.y0, len(launches), checked // width, max(fetched), width]))
"""


def test_the_backward_loop_and_the_check_leave_their_paths_on_the_device():
    environment = os.environ | {"JAX_NUM_CPU_DEVICES": "2"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, env=environment, check=True)
    y0, launches, chunk_steps_checked, largest, width = json.loads(done.stdout)
    assert y0 == pytest.approx(np.exp(-1), rel=2e-3)
    assert launches <= 9 * 8 + 4 * chunk_steps_checked + 8
    assert largest < width / 16  # weights, and never a row for each path
