import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli.solver.approximation.network import Network
from dfbdp_cli.solver.fitting.optimisers import linear_step, marquardt_step
from dfbdp_cli.solver.fitting.placement import candidates, place_units
from dfbdp_cli.solver.fitting.regression import limited
from dfbdp_cli.solver.step.local import Local


def test_the_linear_step_is_least_squares_and_survives_a_repeated_row():
    rng = np.random.default_rng(0)
    basis, targets = rng.normal(size=(4, 300)), rng.normal(size=(2, 300))
    best = np.linalg.lstsq(basis.T, targets.T)[0].T @ basis
    basis = jnp.asarray(np.vstack([basis, basis[:1]]))
    step = linear_step(basis, jnp.zeros((2, 5)), jnp.asarray(targets), jnp.zeros(()))
    assert np.asarray(step @ basis) == pytest.approx(best, abs=1e-4)


def test_marquardt_never_goes_uphill_and_fits_a_smooth_function():
    network, x = Network(1, 1, 6, 1, "silu"), jnp.linspace(-2, 2, 200)[:, None]
    weights = jax.tree.map(jnp.asarray, network.initial(np.random.default_rng(0), 2).trainable())

    def miss(weights, x):
        return network(weights, x) - jnp.sin(2 * x[0])

    @jax.jit
    def step(weights, damping):
        return *marquardt_step(miss, weights, x, damping), jnp.mean(jax.vmap(miss, (None, 0))(weights, x) ** 2)

    damping, losses = jnp.array(1e-3), []
    for _ in range(40):
        weights, damping, loss = step(weights, damping)
        losses.append(float(loss))
    assert (np.diff(losses) <= 0).all()
    assert losses[-1] < 1e-3 * losses[0]


@pytest.mark.parametrize("xp", [np, jnp])
def test_a_sharp_unit_is_placed_at_a_kink(xp):
    network, rng = Network(1, 1, 8, 1, "silu"), np.random.default_rng(0)
    x = rng.normal(size=(2000, 1))
    chunks = [(xp.asarray(x), xp.tile(xp.abs(x - 0.37), 2), xp.ones(len(x)))]
    placed = place_units(network, network.initial(rng, 1), chunks, candidates(1, 40, rng))
    slope, bias = placed.kernels[0][0, 0], placed.biases[0][0]
    assert abs(slope) > 5
    assert -bias / slope == pytest.approx(0.37, abs=0.15)


def test_no_sharp_unit_is_placed_for_one_lonely_state():
    network, rng = Network(1, 1, 8, 1, "silu"), np.random.default_rng(0)
    x = np.append(rng.normal(size=1999), 5.0)[:, None]
    targets = 0.01 * rng.normal(size=(2000, 2)) + 3 * (x == 5)
    weights = network.initial(rng, 1)
    placed = place_units(network, weights, [(x, targets, np.ones(len(x)))], candidates(1, 40, rng))
    assert np.array_equal(placed.kernels[0], weights.kernels[0])


def test_a_stray_driver_is_clipped_and_the_others_are_kept():
    driver = jnp.append(jnp.linspace(-12, -8, 200), jnp.array([-1e4, 0]))
    here = Local._make([None] * len(Local._fields))._replace(driver=driver, inside=jnp.ones(202).at[-1].set(0))
    found = np.asarray(limited(here).driver)
    assert found[200] == pytest.approx(-16, abs=0.2)
    assert np.delete(found, 200) == pytest.approx(np.delete(driver, 200))
