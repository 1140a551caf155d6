import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli.solver.error.check import Check
from dfbdp_cli.solver.error.extrapolation import extrapolate, richardson_factor
from dfbdp_cli.solver.grid import Anchor, Grid
from dfbdp_cli.solver.runtime.journal import Journal
from dfbdp_cli.solver.training.backward import train_level


def test_the_correction_mends_spoilt_networks_through_the_drivers_slopes():
    settings = {"grid": {"steps": 16}, "train": {"paths": 1024, "check_paths": 2048}}
    solver = solver_for(settings, x0=0.3, terminal=jnp.cos, driver=lambda t, x, y, z, B: z[0] / 2 - y)
    level = train_level(solver.scheme, solver.pilot.scatter, solver.plan.grid, (0, 0), Journal())
    level.layers[:-1] = [layer._replace(u=layer.u._replace(value=1.3 * layer.u.value)) for layer in level.layers[:-1]]
    check = Check(solver.scheme, level, (0, 0), Journal())
    check.run(1.0, least=2)
    estimate, exact = check.estimate, np.exp(-1.5) * np.cos(0.8)
    assert abs(estimate.start - exact) > 0.05
    assert estimate.start + estimate.shift == pytest.approx(exact, abs=1e-3 + 3 * estimate.standard_error)
    assert estimate.standard_error < 4e-3


def nested(grid):
    return [grid, grid.coarsened(), grid.coarsened().coarsened()]


def limit_of(error, order, grid=None, noise=0.0, rng=None):
    """Of values 3 + error(grid), with that standard error."""
    grids = nested(grid or Grid.spanning(1, [], 32))
    values = [3 + error(each) + (noise * rng.normal() if rng else 0) for each in grids]
    return extrapolate(grids, values, [noise] * 3, [0.0] * 3, order)


@pytest.mark.parametrize(("true", "assumed"), [(2, 2), (1, 2), (1, 1), (0.5, 1), (0.5, 2)])
@pytest.mark.parametrize("grid", [Grid.spanning(2, [], 16), Grid.spanning(2, [(0.3, Anchor.DATE)], 24, 1.5, 4)])
def test_extrapolation_finds_the_order_and_removes_its_error(true, assumed, grid):
    limit = limit_of(lambda each: -5 * np.sum(np.diff(each.times) ** (true + 1)), assumed, grid)
    assert (limit.value, limit.order, limit.settled) == pytest.approx((3, true, True), abs=1e-9)
    # A lowered order leaves open what the extrapolation at twice that order would not have added.
    coarse = grid.coarsened()
    unconfirmed = 1 - richardson_factor(grid, coarse, 2 * true) / richardson_factor(grid, coarse, true)
    share = 1 / grid.steps if true == assumed else unconfirmed
    assert limit.time_step == pytest.approx(5 * grid.error_size(true) * share)
    grids = [grid.refined(), *nested(grid)]
    *values, coarser = (3 - 5 * each.error_size(true) for each in grids)
    confirmed = extrapolate(grids[:3], values, [1e-7] * 3, [0.0] * 3, assumed, coarser)
    assert confirmed.time_step == pytest.approx(5 * grids[0].error_size(true) / grids[0].steps)


def test_an_unlucky_draw_of_the_noise_does_not_lower_the_order():
    limit = extrapolate(nested(Grid.spanning(1, [], 32)), [3, 3 + 8e-4, 3 + 1e-4], [1e-4, 2.7e-4, 5e-4], [0, 0, 0], 2)
    assert (limit.value, limit.order) == pytest.approx((3, 2), abs=2e-4)


@pytest.mark.parametrize(("error", "order"), [(lambda h: 8 * h * h - 0.47 * h, 1), (lambda h: h**0.5 + h / 2, 0.5)])
def test_a_fourth_grid_tells_a_late_start_from_a_low_order(error, order):
    grids = nested(Grid.spanning(1, [], 320))
    limit = extrapolate(grids, [error(g.longest_step) for g in grids], [1e-7] * 3, [0.0] * 3, 1, error(1 / 40))
    assert limit.order == order
    assert abs(limit.value) < limit.time_step + limit.sampling


def test_differences_that_grow_are_no_convergence():
    limit = limit_of(lambda grid: -1 / (1 + grid.steps / 500), 1)
    assert not limit.settled
    assert limit.time_step > 4 * 0.04


@pytest.mark.parametrize("assumed", [1, 2])
def test_the_bound_covers_mixed_orders_in_noise(assumed):
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        order, size, rest = assumed / rng.choice([1, 2]), 10 ** rng.uniform(-4, -1), rng.uniform(-1, 1)

        def error(grid, order=order, size=size, rest=rest):
            return size * (32 / grid.steps) ** order * (1 + rest / grid.steps)

        limit = limit_of(error, assumed, noise=3e-4, rng=rng)
        covered.append(abs(limit.value - 3) <= limit.sampling + limit.time_step)
    assert np.mean(covered) > 0.92


def test_noise_does_not_pass_for_a_late_start():
    """A digital payoff under a quadratic driver, which converges at order ½ to 26.192."""
    grids = [Grid.spanning(1.0, [], steps) for steps in (96, 48, 24)]
    limit = extrapolate(grids, [25.9584, 25.883, 25.7228], [5.1e-3, 7.2e-3, 7.9e-3], [0, 0, 0], 2, 25.526, 0.5)
    assert limit.order <= 1
    assert abs(limit.value - 26.192) < limit.sampling + limit.time_step


def test_an_order_lowered_on_three_grids_alone_stays_in_doubt():
    """A first-order scheme on the paper's example, whose limit is 1 / e."""
    grids = nested(Grid.spanning(1, [], 30))
    limit = extrapolate(grids, [0.368854, 0.369848, 0.371284], [2.9e-5, 2.9e-5, 5.3e-5], [0, 0, 0], 1)
    assert abs(limit.value - np.exp(-1)) < limit.sampling + limit.time_step
