import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli.solver.error.check import Check
from dfbdp_cli.solver.runtime.journal import Journal
from dfbdp_cli.solver.training.backward import train_level


def test_the_correction_mends_spoilt_networks_through_the_drivers_slopes():
    settings = {"grid": {"steps": 16}, "train": {"paths": 1024, "check_paths": 2048}}
    solver = solver_for(settings, x0=0.3, terminal=jnp.cos, driver=lambda t, x, y, z, B: z[0] / 2 - y)
    level = train_level(solver.scheme, solver.pilot.scatter, solver.plan.grid, (0, 0), Journal())
    level.layers[:-1] = [layer._replace(u=layer.u._replace(value=1.3 * layer.u.value)) for layer in level.layers[:-1]]
    check = Check(solver.scheme, level, (0, 0), Journal())
    check.reach(2048)
    estimate, exact = check.estimate, np.exp(-1.5) * np.cos(0.8)
    assert abs(estimate.start - exact) > 0.05
    assert estimate.start + estimate.shift == pytest.approx(exact, abs=1e-3 + 3 * estimate.standard_error)
    assert estimate.standard_error < 4e-3
