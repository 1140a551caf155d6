import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli.solver.backward import train_level
from dfbdp_cli.solver.error.correction import measure_defect
from dfbdp_cli.solver.error.extrapolation import extrapolate
from dfbdp_cli.solver.grid import Grid
from dfbdp_cli.solver.runtime.journal import Journal


def test_the_correction_mends_spoilt_networks_through_the_drivers_slopes():
    settings = {"grid": {"steps": 16}, "train": {"paths": 1024, "check_paths": 2048}}
    solver = solver_for(settings, x0=0.3, terminal=jnp.cos, driver=lambda t, x, y, z, B: z[0] / 2 - y)
    level = train_level(solver.scheme, solver.pilot.scatter, solver.plan.grid, (0, 0), Journal())
    level.layers[:-1] = [layer._replace(u=layer.u._replace(value=1.3 * layer.u.value)) for layer in level.layers[:-1]]
    defect, exact = measure_defect(solver.scheme, level, (0, 0), Journal(), 1.0, True), np.exp(-1.5) * np.cos(0.8)
    assert abs(defect.start - exact) > 0.05
    assert defect.start + defect.shift == pytest.approx(exact, abs=1e-3 + 3 * defect.standard_error)
    assert defect.standard_error < 4e-3


def nested(grid):
    return [grid, grid.coarsened(), grid.coarsened().coarsened()]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("grid", [Grid.graded(2, 16), Grid.graded(2, 13, 1.5)])
def test_extrapolation_removes_an_error_of_its_order(order, grid):
    values = [3 - 5 * np.sum(np.diff(each.times) ** (order + 1)) for each in nested(grid)]
    limit = extrapolate(nested(grid), values, [0, 0, 0], order)
    assert (limit.value, limit.time_step) == pytest.approx((3, 0), abs=1e-12)


def test_refining_and_coarsening_undo_each_other():
    grid = Grid(np.append(0, np.cumsum(np.random.default_rng(0).random(7))))
    assert np.array_equal(grid.refined().coarsened().times, grid.times)
    assert np.array_equal(grid.places_in(grid.refined()), 2 * np.arange(8))
