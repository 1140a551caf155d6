"""Diffusions that vanish at an edge."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close, solver_for
from scipy.special import ndtri

from dfbdp_cli import Problem, solve
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.forward.edges import one_sided
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.planning.edge_search import find_edges


@pytest.mark.parametrize("ratio", [0, 1e-6, 0.4, 1.5, 1.6, 30])
def test_the_step_keeps_its_moments_and_its_side(ratio):
    z = ndtri((np.arange(400_000) + 0.5) / 400_000)
    taken = np.asarray(jax.jit(one_sided)(z, ratio), float)
    assert (taken.mean(), taken.var()) == pytest.approx((0, 1), abs=2e-3)
    assert taken.min() * ratio**0.5 >= -1 - 1e-6


@pytest.mark.parametrize(
    ("diffusion", "drift", "x0", "expected"),
    [
        (jnp.sqrt, 1, 0.3, (0, np.inf)),
        (jnp.sqrt, 1, 0, (0, np.inf)),
        (lambda x: jnp.sqrt(jnp.abs(x)), 0, 3e4, (0, np.inf)),
        (lambda x: jnp.maximum(x + 0.02, 0) ** 0.7, 0, 0.01, (-0.02, np.inf)),
        (lambda x: jnp.sqrt(x * (1 - x)), 0, 0.3, (0, 1)),
        (lambda x: 0.2 * x, 0, 1, None),  # never reached
        (lambda x: jnp.sqrt(jnp.maximum(x, 0)), -1, 1, None),  # crossed
    ],
)
def test_edges_are_found_however_they_are_written(diffusion, drift, x0, expected):
    problem = Problem(d=1, horizon=1, x0=x0, terminal=0, drift=drift, diffusion=lambda t, x: diffusion(x))
    edges, frozen = find_edges(Stepper(Equation(problem), np.zeros(1, bool)), np.array([[-1.0], [2.0]]))
    assert not frozen
    assert edges is None if expected is None else (*edges.low, *edges.high) == pytest.approx(expected, abs=1e-6)


def test_a_frozen_state_is_named_and_lowers_the_order():
    solver = solver_for(terminal=jnp.tanh, diffusion=lambda t, x: jnp.where(x > -0.5, 1, 0))
    assert "use problem.domain" in solver.notes[0]
    assert solver.plan.order == 0.5


@pytest.mark.filterwarnings("ignore:the error bound is large")
@pytest.mark.thorough
def test_heston_far_from_fellers_condition_with_a_bare_square_root():
    problem = Problem(
        d=2, horizon=1, x0=[100, 0.04], correlation=0.1, terminal=lambda x: jnp.maximum(x[0] - 100, 0),
        drift=lambda t, x: jnp.array([0, 0.5 * (0.04 - x[1])]), diffusion=lambda t, x: jnp.sqrt(x[1]) * x.at[1].set(1),
    )  # fmt: skip
    solution = solve(problem, grid={"stepper": "log", "steps": 16}, train=QUICK)
    close(solution, 5.531208, 1.2e-2)  # by Fourier inversion
    assert solution.metrics["y0_uncorrected"] == pytest.approx(5.531208, rel=3e-2)


def test_a_price_that_collapses_stays_positive_and_finite():
    problem = Problem(d=1, horizon=1, x0=1, terminal=0, diffusion=lambda t, x: 3 * x)
    stepper, x = Stepper(Equation(problem), np.ones(1, bool)), jnp.ones((1, 1))
    falling = jax.jit(lambda x: stepper.walk(key_for(0), 0.0, 1.0, x, -jnp.ones((1, 1, 1))).calm.state[:, 0])
    assert falling(x).item() == pytest.approx(np.exp(-7.5), rel=1e-5)
    for _ in range(30):
        x = falling(x)
    assert 0 < x.item() < 1e-17
