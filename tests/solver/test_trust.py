"""Results that would be wrong with a tight bound, or lost, if the solver took its own plan on trust."""

from contextlib import nullcontext

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close

from dfbdp_cli import InputError, Problem, SolveError, solve
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.runs.advice import contradictions
from dfbdp_cli.solver import solve as solving
from dfbdp_cli.solver.error import hierarchy
from dfbdp_cli.solver.error.repeat import ErrorParts, _require_a_digit
from dfbdp_cli.solver.training.backward import Record
from dfbdp_cli.solver.training.breakdown import Breakdown, _blows_up_alone
from dfbdp_cli.tracing.kernels import compiled
from dfbdp_cli.tracing.program import Traced
from dfbdp_cli.tracing.xla_options import Use

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large")
HEAT = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=jnp.cos)
TINY = {"effort": 0.01}


def test_a_geometric_mean_of_prices_does_not_overflow():
    prices = np.random.default_rng(0).uniform(1e4, 2e4, (64, 21)).astype(np.float32)
    mean = Traced(lambda x: jnp.prod(x ** (1 / 21)), [prices[0]])
    assert np.asarray(compiled(jax.vmap(mean))(prices)) == pytest.approx(np.exp(np.log(prices).mean(axis=1)), rel=1e-5)


def test_sums_are_right_in_the_last_rows_of_a_large_batch():
    x = np.random.default_rng(0).normal(size=(35 * 1024, 3)).astype(np.float32)
    sums = compiled(
        jax.vmap(lambda x: jnp.sum(jnp.array([0.6, 0.8, 0.5]) * x) + jnp.sum((jnp.eye(3) @ x) ** 2)), Use.HEAVILY
    )
    assert np.asarray(sums(x)) == pytest.approx(x @ [0.6, 0.8, 0.5] + (x * x).sum(axis=1), abs=1e-4)


def test_the_bound_sees_a_kink_that_spoils_z_but_not_the_values():
    problem = Problem(
        d=20, horizon=1, x0=0, diffusion=1, terminal=lambda x: x[x.argmax()], driver=lambda t, x, y, z, B: -z @ z / 2
    )
    solution = solve(problem, preset="smoke")
    assert abs(solution.y0 - 1.74037) < solution.y0_error_estimate  # by Cole and Hopf's transform


def test_a_breakdown_is_followed_by_a_safer_plan_that_keeps_the_users_grid(monkeypatch):
    run_once, plans = solving.run_once, []

    def fragile(scheme, *arguments):
        plans.append(scheme.plan)
        if len(plans) == 1:
            raise Breakdown("first", curable=True)
        return run_once(scheme, *arguments)

    monkeypatch.setattr(solving, "run_once", fragile)
    with pytest.warns(UserWarning, match="comes from a safer one"):
        close(solve(HEAT, grid={"steps": 4}, train=QUICK), np.exp(-0.5), 5e-3)
    assert [(plan.cautious, plan.grid.steps) for plan in plans] == [(False, 4), (True, 4)]


def test_a_true_blow_up_is_named_after_the_safer_plan():
    problem = Problem(
        d=1, horizon=3, x0=0, diffusion=1, terminal=lambda x: 2 + jnp.cos(x), driver=lambda t, x, y, z, B: y**3
    )
    with pytest.raises(SolveError, match="of 24 .*solution blows up.*safer plan.*grid.steps"):
        solve(problem, grid={"steps": 24}, train=TINY)


@pytest.mark.parametrize(("source", "blows_up"), [(lambda y: y**2, True), (lambda y: y - 1e4 * y**3, False)])
def test_a_blow_up_is_put_down_to_the_driver_only_if_it_makes_one(source, blows_up):
    equation = Equation(Problem(d=1, horizon=1, x0=0, terminal=2, driver=lambda t, x, y, z, B: source(y)))
    assert bool(_blows_up_alone(equation, jnp.zeros(1))) == blows_up


def test_paths_that_overflow_are_put_down_to_keys_that_the_problem_has():
    levy = {"law": "constant", "size": 1, "intensity": 9, "compensated": False}
    with pytest.raises(InputError, match="^levy: the paths overflow"):
        solve(Problem(d=1, horizon=1, x0=1e20, terminal=0, levy=levy, jump=lambda t, x, e: 1e4 * x), train=TINY)


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"drift": lambda t, x: jnp.log(x) / 10, "diffusion": 1}, "problem.drift: not finite"),
        ({"drift": -30, "diffusion": lambda t, x: jnp.sqrt(x) / 100}, "problem.diffusion: not finite"),
        (
            {"drift": lambda t, x: jnp.log(x), "levy": {"law": "constant", "size": -3, "intensity": 1}},
            "drift: not finite",
        ),
        ({"drift": lambda t, x: x**3, "diffusion": 1}, "the paths overflow"),
    ],
)
def test_a_coefficient_that_is_undefined_within_a_step_is_not_taken_for_an_overflow(parts, expected):
    with pytest.raises(InputError, match=expected):
        solve(Problem(d=1, horizon=1, x0=1, terminal=0, **parts), train=TINY)


@pytest.mark.parametrize(
    ("y0", "sampling", "span", "fails"),
    [(0.4, 3, 1, True), (0.4, np.nan, 1, True), (0, 0.5, 1, False), (5, 3, 1, False), (0, 1e-6, 0, False)],
)
def test_a_result_without_a_reliable_digit_is_a_failure(y0, sampling, span, fails):
    with pytest.raises(SolveError, match="No digit") if fails else nullcontext():
        _require_a_digit(y0, ErrorParts(sampling, 0, 0, 1e-7, 0, 0), [Record(least=-span, most=-span), Record()])


def test_a_tolerance_is_not_met_on_a_guess(monkeypatch):
    limit_of = hierarchy.limit_of
    monkeypatch.setattr(hierarchy, "limit_of", lambda **values: limit_of(**values)._replace(settled=False))
    with pytest.warns(UserWarning) as caught:
        solution = solve(HEAT, scheme="splitting", tolerance=0.5, grid={"steps": 4}, train=TINY | {"budget": 1})
    assert solution.y0_error_estimate < 0.1
    assert solution.metrics["tolerance_met"] is False
    assert "is a guess" in str(caught[0].message)


def test_networks_that_went_wrong_on_the_coarse_grid_stay_out_of_u(monkeypatch):
    trained = hierarchy.Hierarchy._trained

    def spoiled(self, grid, template=None):
        level = trained(self, grid, template)
        if grid.steps == 8:
            level.layers[4] = level.layers[4]._replace(u=level.layers[4].u._replace(value=2 * level.layers[4].u.value))
        return level

    monkeypatch.setattr(hierarchy.Hierarchy, "_trained", spoiled)
    problem = Problem(
        d=1, horizon=1, x0=1, goal="min", controls={"a": {}}, drift=lambda t, x, a: a, diffusion=1,
        driver=lambda t, x, y, z, B, a: a**2, terminal=lambda x: x[0] ** 2,
    )  # fmt: skip
    solution, x = solve(problem, train=QUICK, grid={"steps": 16}), np.array([0.0, 1.0, 1.5])
    assert np.asarray(solution.value(0.5, x)) == pytest.approx(x**2 / 1.5 + np.log(1.5), abs=0.05)


@pytest.mark.parametrize(("known", "warned"), [(None, False), (1.015, False), (1.03, True), (0.9, True)])
def test_a_stated_answer_well_outside_the_bound_is_pointed_out(known, warned):
    assert bool(contradictions({"y0": 1.0, "y0_error_estimate": 0.01}, known, "reference")) == warned
