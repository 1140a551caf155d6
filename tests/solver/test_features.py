import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli.solver.approximation.summaries import Summariser
from dfbdp_cli.tracing.program import Program, Traced

X = np.array([1.0, 4.0, 2.0], np.float32)


def test_a_payoff_gives_up_its_kink_its_sum_and_its_contest():
    summariser = Summariser(lambda t, x: jnp.maximum(jnp.min(2 * x) - 5, 0) + jnp.linalg.norm(x), 3)
    found = summariser.anatomy
    ((contest, sign),) = found.contests
    assert np.concatenate(summariser(found.kinks, 0.0, X)) == pytest.approx([-3])
    assert np.concatenate(summariser(found.reductions, 0.0, X)) == pytest.approx([2, 21])
    assert sign * np.asarray(summariser([contest], 0.0, X)[0]) == pytest.approx(-2 * X)


def test_features_find_a_ridge_and_are_standardised():
    ridge = np.linspace(-1, 2, 9)
    solver = solver_for(d=9, x0=1e3, diffusion=50, terminal=lambda x: jnp.sin(ridge @ x / 200))
    features, pilot = solver.model.features, solver.pilot
    (direction,) = features.frame.directions
    assert abs(direction @ ridge) == pytest.approx(np.linalg.norm(direction) * np.linalg.norm(ridge), rel=1e-4)
    values = np.asarray(jax.jit(jax.vmap(features))(pilot.times, pilot.states))
    assert values.mean(axis=0) == pytest.approx(0, abs=1e-2)
    assert values.std(axis=0) == pytest.approx(1, abs=1e-2)


@pytest.mark.parametrize(
    ("function", "rolled"),
    [
        (lambda x: jax.lax.fori_loop(0, 60, lambda i, total: total + x[i % 3], 0.0), True),
        (lambda x: jax.lax.scan(lambda total, _: (total + x.sum(), None), 0.0, length=20)[0], True),
        (lambda x: jax.lax.fori_loop(0, 60, lambda i, total: total + [x[0], x[1], x[2]][i % 3], 0.0), False),
    ],
)
def test_a_users_loop_stays_a_loop_wherever_it_can(function, rolled):
    replay = Traced(function, [X])
    assert (len(Program(replay, [X]).operations) < 10) == rolled
    assert np.asarray(jax.jit(jax.grad(replay))(X)) == pytest.approx(20)
