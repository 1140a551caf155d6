from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for, terminal_weights

from dfbdp_cli.solver.forward.dates import EventTime
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.runtime.journal import Journal
from dfbdp_cli.solver.schemes.pathwise import Pair
from dfbdp_cli.solver.step.expectation import Sampling, expectation
from dfbdp_cli.solver.step.intervals import Interval
from dfbdp_cli.tracing.kernels import Kernel, compiled


@pytest.mark.parametrize("by_column", [False, True])
def test_the_expectation_is_unbiased_and_far_quieter_than_plain_sampling(by_column):
    levy = {"law": "exponential", "intensity": 3, "rate": 2}
    solver = solver_for(terminal=jnp.cos, drift=0.4, diffusion=0.5, levy=levy)
    x = np.full((2048, 1), 0.7, np.float32)
    interval = Interval(0.8, 0.2, 0.0, EventTime(1.0), 0.2)
    expect = compiled(partial(expectation, solver.values, Sampling(32, by_column=by_column)))
    halves = np.asarray(expect(key_for(1), terminal_weights(solver), interval, x, False).halves, float)
    exact = np.exp(0.7j + 0.2 * (0.4j - 0.125 + 3 * (2 / (2 - 1j) - 1 - 0.5j))).real
    assert halves.mean() == pytest.approx(exact, abs=4 * halves.std() / halves.size**0.5)
    assert halves.std() < 0.05  # sixteen plain samples would give 0.1
    assert abs(np.corrcoef(halves.T)[0, 1]) < 0.1


def test_the_linearisation_has_the_drivers_slopes_and_its_second_order():
    solver = solver_for(terminal=jnp.sin, diffusion=2, driver=lambda t, x, y, z, B: t * y - z @ z)
    x, layer = np.linspace(-1, 1, 8, dtype=np.float32)[:, None], solver.scheme.initial(np.random.default_rng(0)).layer
    here = solver.scheme.one_step.local(key_for(1), layer, 0.5, 0.25, 0.1, x)
    assert np.asarray(here.driver) == pytest.approx(0.5 * np.sin(x[:, 0]) - 4 * np.cos(x[:, 0]) ** 2, abs=1e-5)
    assert np.asarray(here.f_y) == pytest.approx(0.5, abs=1e-5)  # taken an instant after t
    assert np.asarray(here.f_z) == pytest.approx(-4 * np.cos(x), abs=1e-5)
    assert np.asarray(here.second_order) == pytest.approx(0.01, rel=1e-2)


def test_the_published_algorithm_keeps_every_jump_on_a_coarser_grid():
    # With G = 0 and the terminal x² on both sides, the residual's mean is minus the variance of the step's jumps.
    settings = {"grid": {"steps": 40}, "train": {"loss": "pathwise", "paths": 256}}
    levy = {"law": "constant", "intensity": 10, "size": 1}
    scheme = solver_for(settings, terminal=lambda x: x @ x, diffusion=0, levy=levy).scheme
    state, x = scheme.initial(np.random.default_rng(0)), np.zeros((1000, 1), np.float32)
    pair = Pair(state.layer.u, state.own)
    for h in (0.05, 0.1):
        residuals = jax.jit(scheme._residuals, static_argnums=0)(
            scheme.slots_for(h), key_for(0), pair, pair.u, 0.0, h, x
        )
        assert float(residuals.mean()) == pytest.approx(-10 * h, rel=0.2)
        assert scheme.slots_for(h) > 1000 * 10 * h + 6 * (1000 * 10 * h) ** 0.5


def test_some_starts_lie_near_the_centre_of_a_wide_box():
    solver = solver_for(d=30, spread=10, diffusion=0.01, terminal=jnp.sum)
    starts = np.concatenate(solver.simulation.start((0,), solver.pilot.scatter, 1.0))
    reach = np.abs(starts).max(axis=1)
    assert 0.03 < np.mean(reach < 3) < 0.12
    assert np.mean(reach > 8) > 0.7


def test_the_rehearsal_meets_the_kernels_that_the_solve_runs(monkeypatch):
    """A rehearsal hides its faults, and one that had drifted from the solve would only make it slow."""
    solver, tables = solver_for(x0=0.3, terminal=jnp.cos, driver=lambda t, x, y, z, B: z[0] / 2 - y), []
    solver.rehearse(tables.append)
    late, code = [], Kernel._code
    monkeypatch.setattr(Kernel, "_code", lambda self, *more: late.append(self) or code(self, *more))
    result = solver.run(0, Journal(), 0)
    assert jax.tree.map(np.shape, tables) == [jax.tree.map(np.shape, result.table(result.repeats))]
    one_step = solver.scheme.one_step
    assert not {one_step.expect, one_step.local, solver.scheme.regression._kernel} & set(late)
