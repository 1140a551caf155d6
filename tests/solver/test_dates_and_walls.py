"""Events, domains and rough obstacles against closed forms and plain quadrature, on small budgets."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close
from scipy.special import ndtr

from dfbdp_cli import Problem, solve

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large")
LOG = {"stepper": "log"}
MARKET = Problem(
    d=1, horizon=1, x0=100, params={"r": 0.05, "vol": 0.2, "strike": 100},
    drift=lambda t, x, r: r * x, diffusion=lambda t, x, vol: vol * x, driver=lambda t, x, y, z, B, r: -r * y,
    terminal=lambda x, strike: jnp.maximum(strike - x[0], 0),
)  # fmt: skip


def put(x, left):
    upper = (np.log(x / 100) + 0.07 * left) / (0.2 * left**0.5)
    return 100 * np.exp(-0.05 * left) * ndtr(0.2 * left**0.5 - upper) - x * ndtr(-upper)


def discounted_mean(function, x, left):
    z = np.linspace(-7, 7, 4001)
    weights = np.exp(-z * z / 2)
    return np.exp(-0.05 * left) * weights @ function(x * np.exp(0.03 * left + 0.2 * left**0.5 * z)) / weights.sum()


@pytest.mark.parametrize("date", [0.9e-6, 1.5e-6])
def test_a_date_just_after_the_start_counts_once(date):
    events = {"pay": {"dates": date, "value": lambda t, x, y: y + 1}}
    solution = solve(Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=0, events=events), preset="smoke")
    assert (solution.y0, float(solution.value(0.0, 0.0))) == pytest.approx((1, 1), abs=0.01)


@pytest.mark.thorough
def test_exercise_then_a_dividend_on_one_date_and_u_around_it():
    date = 1 / 3
    events = {
        "exercise": {"dates": date, "value": lambda t, x, y, strike: jnp.maximum(y, strike + 4 - x[0])},
        "dividend": {"dates": [0.3333333], "state": lambda t, x: jnp.maximum(x - 3, x / 2)},
    }
    solution = solve(dataclasses.replace(MARKET, events=events), grid=LOG, train={"effort": 0.3})

    def on_date(x):
        return np.maximum(put(np.maximum(x - 3, x / 2), 1 - date), 104 - x)

    close(solution, discounted_mean(on_date, 100, date), 2e-3)
    x = np.array([88.0, 97.0, 110.0])
    assert np.asarray(solution.value(0.333333, x)) == pytest.approx(on_date(x), abs=0.02)
    assert np.asarray(solution.continuation(date, x)) == pytest.approx(put(x, 1 - date), abs=0.02)
    times = np.array([[0.1], [date - 0.004], [0.93], [0.995]])
    expected = [
        [discounted_mean(on_date, each, date - t) if t < date else put(each, 1 - t) for each in x] for (t,) in times
    ]
    assert np.asarray(solution.value(times, x[:, None])) == pytest.approx(np.array(expected), abs=0.02)
    # A straight line in t would be 50% off here, and so would a derivative that does not see the kink.
    gamma = (put(100.1, 0.005) - 2 * put(100, 0.005) + put(99.9, 0.005)) / 0.01
    assert float(jax.jit(jax.hessian(solution.value, 1))(0.995, jnp.array([100.0]))[0, 0]) == pytest.approx(
        gamma, rel=0.02
    )


def test_events_at_both_ends_and_amounts_by_date():
    amounts = jnp.array([1.0, 20.0, 300.0])
    events = {
        "pay": {"dates": [1, 0, 0.37], "value": lambda t, x, y, dates: y + amounts[jnp.searchsorted(dates, t)]},
        "double": {"dates": lambda T: [0, T], "state": lambda t, x: 2 * x + 1},
    }
    problem = Problem(d=2, horizon=1, x0=[1, 0], diffusion=0.5, events=events, terminal=lambda x: x @ x)
    solution = solve(problem, train=QUICK)
    close(solution, 321 + 7**2 + 3**2 + 2 * 4 * 0.25, 1e-3)
    assert float(solution.value(0.0, [1, 0])) == pytest.approx(solution.y0, rel=1e-5)
    assert float(solution.value(1.0, [1, 0])) == pytest.approx(310)


def test_a_barrier_is_watched_between_the_steps_and_wins_over_the_obstacle():
    problem = dataclasses.replace(
        MARKET, params={"r": 0.05, "vol": 0.2, "strike": 90}, terminal=lambda x, strike: jnp.maximum(x[0] - strike, 0),
        domain=[lambda t, x: x - 90, lambda t, x: 1e4 - x[0]], obstacle=lambda t, x: jnp.where(x[0] < 70, 50, -1),
    )  # fmt: skip

    def call(x):
        return discounted_mean(lambda x: np.maximum(x - 90, 0), x, 1)

    solution = solve(problem, grid=LOG | {"steps": 8}, train=QUICK)
    close(solution, call(100) - 0.9**1.5 * call(81), 3e-3)  # by reflection
    assert np.asarray(solution.value(0.4, [60.0, 89.9])) == pytest.approx(0)


@pytest.mark.thorough
def test_leaving_a_ball_pays_where_the_path_crosses_or_a_jump_lands():
    # u = x·x + x₁ everywhere, given this source.
    def paid(t, x):
        return x @ x + x[0]

    problem = Problem(
        d=3, horizon=1, x0=0.2, diffusion=0.6, domain=lambda t, x: 1 - x @ x, boundary=paid, driver=-1.08 - 0.6,
        terminal=lambda x: paid(0, x),
        levy={"law": "normal", "intensity": 2, "mean": 0.1, "std": 0.3, "coupling": "independent"},
    )  # fmt: skip
    solution = solve(problem, train=QUICK, grid={"steps": 16})
    assert solution.y0 == pytest.approx(0.32, abs=1e-2)
    assert abs(solution.y0 - 0.32) < 2 * solution.y0_error_estimate


def test_a_start_outside_the_domain_is_worth_the_boundary_value():
    problem = dataclasses.replace(MARKET, domain=lambda t, x: x - 200, boundary=lambda t, x: x[0] / 8)
    solution = solve(problem, grid=LOG | {"steps": 4}, train={"effort": 0.01})
    assert solution.y0 == 12.5
    assert solution.y0_error_estimate < 1e-3


def test_an_obstacle_that_jumps_is_reached_between_the_steps():
    def touched(t, x):
        return jnp.where(x[0] >= 100, 1.0, 0)

    changes = {"x0": 90, "params": {"r": 0.04, "vol": 0.2}, "obstacle": touched, "terminal": lambda x: touched(0, x)}
    solution = solve(dataclasses.replace(MARKET, **changes), grid=LOG | {"steps": 16}, train=QUICK)
    close(solution, 0.621327, 1e-2)
    assert solution.metrics["y0_uncorrected"] == pytest.approx(0.621327, rel=2e-2)  # 15% less on the steps alone


@pytest.mark.thorough
def test_a_barrier_under_infinite_activity_counts_what_merging_the_small_jumps_does():
    problem = Problem(
        d=1, horizon=1, x0=100, drift=lambda t, x: 0.05 * x, jump=lambda t, x, e: x * jnp.expm1(e),
        levy={"law": "cgmy", "C": 0.04, "G": 5, "M": 8, "Y": 1.5}, driver=lambda t, x, y, z, B: -0.05 * y,
        terminal=lambda x: jnp.maximum(x[0] - 100, 0), domain=lambda t, x: x - 90,
    )  # fmt: skip
    solution = solve(problem, grid=LOG | {"steps": 32}, train=QUICK)
    # By Fourier steps on 250, 1,000 and 4,000 dates, extrapolated. The merged law alone gives 9.80.
    assert abs(solution.y0 - 9.65) < solution.y0_error_estimate
    assert solution.metrics["error_parts"]["small_jumps"] > 0.01
