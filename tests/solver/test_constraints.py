"""No horizon, reflecting walls, bounds that move, ceilings and choices, against closed forms on small budgets."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close, solver_for

from dfbdp_cli import InputError, Problem, SolveError, solve
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.error.packing import Pack, Packing
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.runtime.batch import Batch
from dfbdp_cli.solver.settings import Settings, read
from dfbdp_cli.solver.training.settling import Whereabouts, by_terminal, kept_states

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large", "ignore:the gradient along paths is poor")


def stepped(problem, h, x, feedback=None):
    stepper = Stepper(Equation(problem), np.zeros(problem.d, bool))
    return np.asarray(jax.jit(stepper.advance)(key_for(0), 0.0, h, x, jnp.zeros_like(x), None, feedback).states)


def test_one_long_step_reflects_exactly_at_a_flat_wall():
    problem = Problem(d=1, horizon=2, x0=0.2, drift=-1, diffusion=1, reflect=lambda t, x: x, terminal=0)
    ends = stepped(problem, 2.0, jnp.full((40_000, 1), 0.2))
    assert ends.min() >= 0
    assert ends.mean() == pytest.approx(0.47275, abs=0.008)  # pushing the ends back would give 0.07


def driver_by_a_wall(terminal, x, flux=0):
    """Of the terminal function, with a tilt that carries a state 0.2 towards the wall in one step."""
    keys = {"diffusion": 1, "reflect": lambda t, x: x, "flux": flux, "driver": lambda t, x, y, z, B: -4 * z.sum()}
    scheme = solver_for(x0=0.5, terminal=terminal, **keys).scheme
    layer, states = scheme.initial(np.random.default_rng(0)).layer, x.astype(np.float32)[:, None]
    return np.asarray(scheme.one_step.local(key_for(0), layer, 0.5, 0.05, 0.0, states).driver)


def test_a_thin_layer_at_a_reflecting_wall_does_not_feed_the_driver():
    driver = driver_by_a_wall(lambda x: 0.01 * jnp.exp(-100 * x[0]), np.linspace(0, 0.02, 8))
    assert np.abs(driver).max() < 0.01  # the layer's own slope would give 4


@pytest.mark.parametrize("flux", [0, 2])
def test_a_smooth_slope_by_a_reflecting_wall_is_kept(flux):
    x = np.linspace(0, 0.7, 8)
    driver = driver_by_a_wall(lambda x: jnp.cos(x[0]) - flux * x[0], x, flux)
    np.testing.assert_allclose(driver, 4 * (np.sin(x) + flux), rtol=0.01, atol=1e-3)


@pytest.mark.thorough
@pytest.mark.parametrize("seed", range(3))
def test_a_driver_that_blows_through_a_reflecting_wall(seed):
    def driver(t, x, y, z, B):
        source = (np.pi**2 / 8 - 1) * jnp.cos(np.pi * x[0]) + 2 * np.pi * jnp.sin(np.pi * x[0])
        return 4 * z[0] + jnp.exp(t - 1) * source

    keys = {"diffusion": 0.5, "reflect": lambda t, x: x * (1 - x), "terminal": lambda x: 2 + jnp.cos(np.pi * x[0])}
    solution = solve(Problem(d=1, horizon=1, x0=0.5, driver=driver, **keys), seed=seed)
    assert abs(solution.y0 - 2) <= solution.metrics["y0_error_estimate"] < 0.05


def test_a_store_stops_at_its_limits_within_a_step():
    bounds = {"low": lambda x: jnp.where(x[0] > 0, -7.0, 0), "high": lambda x: jnp.where(x[0] < 1, 3.0, 0)}
    drift = lambda t, x, flow: flow  # noqa: E731
    problem = Problem(d=1, horizon=1, x0=0, goal="max", controls={"flow": bounds}, drift=drift, terminal=0)
    levels, flows = np.random.default_rng(0).uniform([0, -7], [1, 3], (500, 2)).astype(np.float32).T
    ends = stepped(problem, 0.1, jnp.asarray(levels[:, None]), {"flow": flows})[:, 0]
    np.testing.assert_allclose(ends, np.clip(levels + 0.1 * flows, 0, 1), atol=1e-5)
    assert ends.min() >= -1e-7 and ends.max() <= 1 + 1e-7


def test_a_discounted_flux_for_ever():
    keys = {"diffusion": 1, "reflect": lambda t, x: x, "flux": 2, "driver": lambda t, x, y, z, B: -y / 2}
    solution = solve(Problem(d=1, horizon=math.inf, x0=0.5, **keys), train=QUICK, sensitivities=["t"])
    close(solution, 2 * np.exp(-0.5), 0.01)
    points = np.array([0.0, 0.5, 1.5])
    np.testing.assert_allclose(solution.gradient(1e6, points)[:, 0], -2 * np.exp(-points), rtol=0.08)
    assert solution.value(1e6, 0.5) == solution.value(0.0, 0.5) and solution.horizon == math.inf
    assert solution.metrics["sensitivities"]["t"] == {"value": 0, "error_estimate": 0}
    assert solution.metrics["error_parts"]["horizon"] > 0
    with pytest.raises(InputError, match="t: must be at least 0"):
        solution.value(-1.0, 0.5)


@pytest.mark.thorough
def test_a_guess_does_not_stay_in_a_chance_of_ruin():
    """u = 1 solves the equation too. With no drift away from the wall, the mean time to ruin is infinite."""
    keys = {"d": 1, "horizon": math.inf, "x0": 1, "diffusion": 1, "domain": lambda t, x: x}
    close(solve(Problem(**keys, drift=0.5, boundary=1, terminal=1), train=QUICK), np.exp(-1), 0.02)
    with pytest.raises(SolveError, match="No finite solution"):
        solve(Problem(**keys, driver=1), preset="smoke", grid={"steps": 8})


@pytest.mark.thorough
def test_a_perpetual_put_holds_no_multiple_of_the_price():
    market = {
        "drift": lambda t, x: 0.06 * x,
        "diffusion": lambda t, x: 0.25 * x,
        "driver": lambda t, x, y, z, B: -0.06 * y,
    }
    put = Problem(d=1, horizon=math.inf, x0=1, obstacle=lambda t, x: jnp.maximum(1 - x[0], 0), **market)
    solution, power = solve(put, grid={"stepper": "log"}, train=QUICK), 2 * 0.06 / 0.25**2
    close(solution, (1 + 1 / power) ** -power / (1 + power), 0.01)
    assert abs(solution.value(0.0, 100.0)) < 0.01


@pytest.mark.parametrize(("key", "sign"), [("obstacle", 1), ("ceiling", -1)])
def test_paths_stop_on_a_peak_from_both_sides(key, sign):
    """The reference is from problems/chain.py. Stopping beside the peak would give the payoff itself, 0.85."""
    tent = lambda x: sign * jnp.maximum(1 - 3 * jnp.abs(x[0]), 0)  # noqa: E731
    keys = {"diffusion": 1, "driver": lambda t, x, y, z, B: -0.2 * y, "terminal": tent, key: lambda t, x: tent(x)}
    close(solve(Problem(d=1, horizon=1, x0=0.05, **keys), train=QUICK), sign * 0.953483, 0.003)


@pytest.mark.thorough
def test_the_papers_loss_trains_beside_an_edge():
    step = lambda x: jnp.where(x[0] >= 0, 1.0, 0)  # noqa: E731
    problem = Problem(d=1, horizon=1, x0=-0.5, diffusion=1, terminal=step, obstacle=lambda t, x: step(x))
    train = {"loss": "pathwise", "paths": 1024, "first_iterations": 1500, "iterations": 300, "learning_rate": 0.01}
    close(solve(problem, grid={"steps": 8}, train=train), math.erfc(0.5 / 2**0.5), 0.1)  # the terminal alone gives half


def training_states(solver, x):
    """If the paths are at x, and no driver tilts them."""
    proposal, zeros = by_terminal(solver.scheme), np.zeros(len(x))
    proposal.keep(kept_states(Whereabouts(zeros, x, x, zeros, zeros), solver.scheme))
    return np.concatenate(proposal.widened((0,), solver.scheme.batch.split(x)))


def test_rights_that_few_paths_still_hold_are_trained_at_every_price():
    sell = {"allowed": lambda t, x: x[1] > 0.5, "state": lambda t, x: x - jnp.array([0, 1.0])}
    events = {"swing": {"dates": [0.25, 0.5, 0.75], "goal": "max", "choices": {"wait": {}, "sell": sell}}}
    solver = solver_for(d=2, x0=[0, 2], diffusion=[1, 0], terminal=0, events=events)
    prices = np.random.default_rng(0).normal(size=solver.scheme.batch.paths)
    x = training_states(solver, np.column_stack([prices, (prices > 1) * 1.0 + (prices > 1.5)]))
    np.testing.assert_allclose(x[:, 0], prices, rtol=1e-6)
    assert np.bincount(x[prices < 0, 1].astype(int)).min() > 0.05 * (prices < 0).sum()


def test_controlled_queues_are_trained_beyond_where_their_paths_go():
    keys = {"drift": lambda t, x, a: -a, "driver": lambda t, x, y, z, B, a: x.sum() + a @ a, "terminal": 0}
    solver = solver_for(d=2, x0=1, goal="min", controls={"a": {"size": 2}}, reflect=lambda t, x: x, **keys)
    assert np.mean(training_states(solver, np.ones((solver.scheme.batch.paths, 2))) > 3) > 0.015


@pytest.mark.parametrize("seed", range(3))
def test_packed_paths_get_their_own_results_from_fewer_chunks(seed):
    batch, rng, calls = Batch(128, 2, read(Settings, {})), np.random.default_rng(seed), []
    packing = Pack(Packing(batch), lambda step, rows: calls.append(step) or rows[0].sum(axis=1) + rows[1]["a"])
    x, lives = rng.normal(size=(20, batch.width, 2)), rng.exponential(4, batch.width)
    for i in range(20):
        packing.add(i, (batch.rows(x[i]), {"a": batch.rows(lives)}), lives > i)
    found = packing.results()
    for i in range(20):
        np.testing.assert_allclose(np.asarray(found[i])[lives > i], (x[i].sum(axis=1) + lives)[lives > i], atol=1e-5)
    assert len(calls) < 10


@pytest.mark.thorough
def test_a_sensitivity_sees_a_bound_that_holds_the_control():
    controls = {"a": {"low": lambda cap: -cap, "high": 1}}
    keys = {"drift": lambda t, x, a: a, "diffusion": 0.3, "terminal": lambda x: x[0], "params": {"cap": 0.5}}
    solution = solve(
        Problem(d=1, horizon=1, x0=1, goal="min", controls=controls, **keys), preset="smoke", sensitivities=["cap"]
    )
    assert solution.metrics["sensitivities"]["cap"]["value"] == pytest.approx(-1, abs=0.01)


def choosing(**choices):
    return {"events": {"pick": {"dates": 0.5, "goal": "max", "choices": choices}}}


FOR_EVER = {"horizon": math.inf}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (FOR_EVER | {"drift": lambda t, x: t * x}, "problem.drift: depends on t"),
        (FOR_EVER | {"drift": lambda t, x, T: T * x}, "problem.drift: depends on T"),
        (FOR_EVER | {"events": {"pay": {"dates": 1}}}, "problem.events: a stationary problem has no dates"),
        (FOR_EVER | {"settings": {"grid": {"grading": 2}}}, "grid.grading: a stationary"),
        (FOR_EVER | {"settings": {"scheme": "splitting"}}, "does not take problem.horizon=inf"),
        ({"terminal": None}, "problem.terminal: missing"),
        ({"flux": 1}, "problem.flux: has no effect"),
        ({"reflect": lambda t, x: x, "flux": [1, 2]}, "problem.flux: must be a scalar"),
        ({"reflect": lambda t, x: x - 1}, "problem.x0: lies outside problem.reflect"),
        ({"events": {"pick": {"dates": 0.5, "choices": {"a": {}}}}}, "pick.goal: missing"),
        (choosing(a={"valeu": 1}), "pick.choices.a.valeu"),
        (choosing(a={"allowed": lambda t, x: x[0] > 0}), "pick.choices: none is allowed at t = 0.5"),
    ],
)
def test_a_mistake_names_its_setting(keys, message):
    with pytest.raises(InputError, match=message):
        solver_for(**{"terminal": 0} | keys)
