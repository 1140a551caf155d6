"""Sensitivities under triggers on stored state and under walls that act on dates."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import norm

from dfbdp_cli import Problem, solve
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.sensitivities.step import Paths, _resampled

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def check(problem, truths, widest, effort=0.02):
    found = solve(problem, sensitivities=list(truths), train={"effort": effort}).metrics["sensitivities"]
    for name, truth in truths.items():
        value, bound = (np.ravel(found[name][key]) for key in ("value", "error_estimate"))
        assert (np.abs(value - truth) <= 1.5 * bound).all(), name
        assert np.linalg.norm(bound) < widest * np.linalg.norm(truth), name


def test_a_flag_that_several_dates_test_counts_once_and_has_no_derivative():
    events = {
        "fix": {"dates": 0.25, "state": lambda t, x, level: jnp.array([x[0], 1.0 * (x[0] > level)])},
        "test": {"dates": [0.5, 0.75], "value": lambda t, x, y: jnp.where(x[1] > 0, 0, y)},
    }
    problem = Problem(d=2, horizon=1, x0=0, params={"level": 0.1}, diffusion=[1, 0], terminal=1, events=events)
    density = norm.pdf(0.1, scale=0.5)
    check(problem, {"x0": [-density, 0], "level": density}, 0.1)


@pytest.mark.thorough
def test_a_stored_amount_with_few_values_has_a_derivative_beside_jumps_too():
    problem = Problem(
        d=2, horizon=1, x0=0, diffusion=[1, 0], terminal=lambda x: x[0] + 3 * x[1],
        jump=lambda t, x, e: jnp.array([e[0], 0]), levy={"law": "normal", "intensity": 1, "mean": 0, "std": 0.3},
        events={"count": {"dates": [0.25, 0.5], "state": lambda t, x: jnp.array([x[0], x[1] + 1])}},
    )  # fmt: skip
    check(problem, {"x0": [1, 3]}, 0.1)


@pytest.mark.parametrize("diffusion", [1, lambda t, x: jnp.where(t < 0, 3, 1)], ids=["constant", "other before 0"])
def test_the_difference_in_time_reads_no_function_before_the_start(diffusion):
    events = {"test": {"dates": 0.5, "value": lambda t, x, y: jnp.where(x[0] > 0.5, 1, y)}}
    problem = Problem(d=1, horizon=1, x0=0, diffusion=diffusion, terminal=0, events=events)
    check(problem, {"t": -norm.pdf(0.5**0.5) * 0.5**0.5}, 0.2)


@pytest.mark.thorough
def test_paths_outside_the_domain_when_it_begins():
    """The wall stands only in the second half. From then on, u = min(x, level) + level."""
    problem = Problem(
        d=1, horizon=1, x0=0, params={"level": 0.3}, diffusion=1, terminal=lambda x, level: x[0] + level,
        domain=lambda t, x, level: jnp.where(t >= 0.5, level - x[0], 1), boundary=lambda t, x, level: 2 * level,
    )  # fmt: skip
    below = norm.cdf(0.3, scale=0.5**0.5)
    check(problem, {"x0": below, "level": 2 - below}, 0.1)


@pytest.mark.thorough
def test_a_knock_out_beside_its_wall_is_not_taken_for_steady():
    problem = Problem(d=1, horizon=1, x0=0.01, diffusion=1, terminal=1, domain=lambda t, x: x[0])
    solution = solve(problem, train={"effort": 0.05})
    assert solution.y0 == pytest.approx(2 * norm.cdf(0.01) - 1, rel=0.03)
    assert float(solution.value(0.9, 0.2)) == pytest.approx(2 * norm.cdf(0.2 / 0.1**0.5) - 1, abs=0.03)


def test_resampling_keeps_means_and_their_derivatives_and_only_the_living():
    x = jnp.linspace(-3, 1, 256)[:, None]

    def mean(shift, key):
        paths = Paths(x + shift, jnp.maximum(x[:, 0] + shift, 0))
        paths = paths if key is None else _resampled(key, paths)
        return jnp.mean(paths.weights * jnp.cos(paths.x[:, 0])), paths.weights.min()

    both, keys = jax.value_and_grad(mean, has_aux=True), np.array([key_for(k) for k in range(200)])
    (values, least), slopes = jax.jit(jax.vmap(both, (None, 0)))(0.0, keys)
    (value, _), slope = both(0.0, None)
    assert least.min() > 0
    assert (float(values.mean()), float(slopes.mean())) == pytest.approx((float(value), float(slope)), rel=0.01)
