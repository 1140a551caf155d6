import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for
from scipy.special import logsumexp

from dfbdp_cli import Problem, solve
from dfbdp_cli.solver.approximation.outline import outline
from dfbdp_cli.solver.approximation.softening import Softening
from dfbdp_cli.solver.approximation.summaries import Summariser
from dfbdp_cli.tracing.program import Program, Traced

X = np.array([1.0, 4.0, 2.0], np.float32)


def test_a_payoff_gives_up_its_kink_its_sum_and_its_extremum():
    summariser = Summariser(lambda t, x: jnp.maximum(jnp.min(2 * x) - 5, 0) + jnp.linalg.norm(x), 3)
    found = summariser.anatomy
    ((extremum, sign),) = found.extrema
    assert np.concatenate(summariser(found.kinks, 0.0, X)) == pytest.approx([-3])
    assert np.concatenate(summariser(found.reductions, 0.0, X)) == pytest.approx([2, 21])
    assert sign * np.asarray(summariser([extremum], 0.0, X)[0]) == pytest.approx(-2 * X)


def test_features_find_a_ridge_and_are_standardised():
    ridge = np.linspace(-1, 2, 9)
    solver = solver_for(d=9, x0=1e3, diffusion=50, terminal=lambda x: jnp.sin(ridge @ x / 200))
    features, pilot = solver.model.features, solver.pilot
    (direction,) = features.frame.directions
    assert abs(direction @ ridge) == pytest.approx(np.linalg.norm(direction) * np.linalg.norm(ridge), rel=1e-4)
    values = np.asarray(jax.jit(jax.vmap(features, (None, 0, 0)))(np.zeros(0), pilot.times, pilot.states))
    assert values.mean(axis=0) == pytest.approx(0, abs=1e-2)
    assert values.std(axis=0) == pytest.approx(1, abs=1e-2)


def test_the_views_of_a_kink_along_a_ridge_stay_among_the_paths():
    d = 100
    solver = solver_for(d=d, terminal=lambda x: jnp.maximum(x.sum() / d**0.5, 0))
    features, ridge = solver.model.features, np.linspace(-2, 2, 21)
    values = np.asarray(features(np.zeros(0), 0.0, jnp.asarray(ridge[:, None] * np.ones(d) / d**0.5)))
    bends = np.abs(np.diff(values[features.inputs :], 2))
    assert len(bends) >= 2
    assert all(0 < bend.argmax() < len(bend) - 1 for bend in bends)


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


SPELLINGS = {
    "max": jnp.max,
    "sort": lambda x: jnp.sort(x)[-1],
    "loop": lambda x: functools.reduce(jnp.maximum, list(x)),
    "negated": lambda x: -jnp.min(-x),
}


def rounded(function, x, width):
    anatomy = Summariser(lambda t, x: function(x), len(x)).anatomy
    widths = {anatomy.numbers[place]: jnp.array(width) for place in outline(anatomy).kinks}
    return anatomy.program.values([anatomy.program.result], 0.0, x, step=Softening(widths))[0]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_a_maximum_is_one_summary_and_ages_alike_however_it_is_spelled(spelling):
    x = np.array([0.3, 1.0, 0.9, -0.4, 0.95], np.float32)
    source = Summariser(lambda t, x: jnp.exp(SPELLINGS[spelling](x)), 5)
    found = outline(source.anatomy)
    assert (found.thresholds, np.abs(source(found.summaries, 0.0, x)).tolist()) == ([], [[1.0]])
    assert rounded(SPELLINGS[spelling], x, 0.2) == pytest.approx(0.2 * logsumexp(x / 0.2), rel=1e-5)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jnp.where((x[0] > 0) & (x[1] < 1), 2.0, -1.0),
        lambda x: jnp.all(x >= 0) * 1.0,
        lambda x: jnp.abs(x[0]) + jax.nn.relu(x[0]) + jnp.clip(x[0], 0, 1) + jnp.sign(x[0]),
        lambda x: jax.nn.logsumexp(3 * x),
    ],
)
def test_a_rounded_function_has_the_slope_of_its_values_and_tends_to_the_original(function):
    x, step = np.array([0.0, 0.5], np.float32), np.array([0.01, 0], np.float32)
    rise = (rounded(function, x + step, 0.3) - rounded(function, x - step, 0.3)) / 0.02
    assert float(jax.grad(lambda x: rounded(function, x, 0.3))(x)[0]) == pytest.approx(float(rise), rel=2e-3)
    assert float(rounded(function, x + 0.2, 1e-3)) == pytest.approx(float(function(x + 0.2)), rel=1e-4)


@pytest.mark.thorough
def test_a_chain_of_unlike_terms_is_learned_term_by_term():
    d, rng = 16, np.random.default_rng(0)
    vol, k = rng.uniform(0.3, 0.8, d), rng.uniform(1, 2, d - 1)
    problem = Problem(
        d=d, horizon=1, x0=rng.normal(size=d), diffusion=vol, terminal=lambda x: jnp.cos(k * jnp.diff(x)).sum()
    )
    solution, x = solve(problem, train={"effort": 0.25}), problem.x0 + 0.7 * vol * rng.normal(size=(200, d))
    pulls = k * np.exp(-(k**2) * (vol[1:] ** 2 + vol[:-1] ** 2) / 4) * np.sin(k * np.diff(x))
    exact = np.pad(pulls, ((0, 0), (0, 1))) - np.pad(pulls, ((0, 0), (1, 0)))
    error = np.linalg.norm(solution.gradient(0.5, x) - exact) / np.linalg.norm(exact)
    assert error < 0.06
    assert error / 3 < solution.metrics["grad_rel_rmse_estimate"] < 3 * error
