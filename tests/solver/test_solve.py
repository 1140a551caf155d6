"""The solver against independent answers, on small budgets."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close
from scipy.linalg import expm
from scipy.special import ndtr
from scipy.stats import chi2

from dfbdp_cli import InputError, Problem, SolveError, solve
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.approximation.candidates import sources_of
from dfbdp_cli.solver.approximation.structure import examine
from dfbdp_cli.solver.forward import simulation
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.step.constraint import Constraint
from dfbdp_cli.solver.training import settling
from dfbdp_cli.solver.training.breakdown import Breakdown

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large")
BERNOULLI = {"law": "bernoulli", "intensity": 2, "a1": -0.4, "a2": 0.8, "p": 0.5}
AMBIGUITY = Problem(
    d=1, horizon=1, x0=0.5, diffusion=0.5, levy=BERNOULLI, terminal=jnp.cos,
    driver=lambda t, x, y, z, B: -0.1 * y + 0.5 * jnp.abs(B),
)  # fmt: skip
# u = exp(-τ/2 - τ) cos(x + τ/2)
DRIFTING = Problem(d=1, horizon=1, x0=0.3, diffusion=1, terminal=jnp.cos, driver=lambda t, x, y, z, B: z[0] / 2 - y)
DRIFTING_Y0 = np.exp(-1.5) * np.cos(0.8)


def put(t, x):
    return jnp.maximum(100 - x[0], 0)


MERTON_PUT = Problem(
    d=1, horizon=0.25, x0=100, drift=lambda t, x: 0.05 * x, diffusion=lambda t, x: 0.15 * x,
    jump=lambda t, x, e: x * jnp.expm1(e), levy={"law": "normal", "intensity": 0.1, "mean": -0.9, "std": 0.45},
    driver=lambda t, x, y, z, B: -0.05 * y, terminal=lambda x: put(0, x), obstacle=put,
)  # fmt: skip


@pytest.mark.parametrize("scheme", ["dfbdp", "dbdp1", "splitting", "multistep"])
def test_every_scheme_handles_z_b_and_an_obstacle(scheme):
    # f = 0.6 z + 0.5 B adds a drift and half as many jumps again, which a grid solver can follow.
    def payoff(t, x):
        return jnp.maximum(0.5 - x[0], 0)

    problem = dataclasses.replace(
        AMBIGUITY,
        terminal=lambda x: payoff(0, x),
        obstacle=payoff,
        driver=lambda t, x, y, z, B: 0.6 * z[0] + 0.5 * B - 0.3 * y,
    )
    x, steps = np.linspace(-7.5, 8.5, 801), 2500
    u = floor = np.maximum(0.5 - x, 0)
    for _ in range(steps):
        jumps = 1.5 * (np.interp(x - 0.4, x, u) + np.interp(x + 0.8, x, u) - 2 * u)
        bend = np.pad(np.diff(u, 2), 1) / 0.02**2
        u = np.maximum(u + (0.125 * bend + (0.3 - 0.4) * np.gradient(u, x) + jumps - 0.3 * u) / steps, floor)
    # Under dbdp1 the errors of the driver and of the obstacle cancel on coarse grids, and the bound needs finer ones.
    steps, effort = (32, 0.5) if scheme == "dbdp1" else (16, 0.1)
    solution = solve(problem, scheme=scheme, train={"effort": effort}, grid={"steps": steps})
    close(solution, u[400], 1.5e-2)
    assert solution.metrics["y0_uncorrected"] == pytest.approx(u[400], rel=5e-2)


def test_the_correction_sees_the_error_of_a_z_network():
    # With no iterations, dbdp1's Z stays 0, so the scheme itself misses the drift z/2.
    train = {"first_iterations": 0, "iterations": 0, **QUICK}
    solution = solve(DRIFTING, scheme="dbdp1", train=train)
    assert solution.metrics["y0_uncorrected"] > 1.2 * DRIFTING_Y0
    close(solution, DRIFTING_Y0, 3e-2)


def test_a_driver_with_b():
    solution = solve(AMBIGUITY, train=QUICK)
    close(solution, 0.639499, 3e-3)  # 0.4957 without B
    assert solution.metrics["y0_uncorrected"] == pytest.approx(0.639499, rel=5e-3)


def test_the_published_algorithm_learns_b_through_its_jump_network():
    train = {"first_iterations": 1500, "iterations": 300, "learning_rate": 5e-3, "paths": 4096}
    solution = solve(AMBIGUITY, preset="paper", grid={"steps": 8}, train=train)
    close(solution, 0.639499, 0.08)
    assert solution.y0 == solution.metrics["y0_uncorrected"]


def test_an_asymmetric_law_with_hundreds_of_jumps_and_no_diffusion():
    levy = {"law": "exponential", "intensity": 200, "rate": 20}
    problem = Problem(d=1, horizon=1, x0=0.4, terminal=jnp.cos, levy=levy)
    # Without the compensator, the phase would be off by 10.
    close(solve(problem, train=QUICK), np.exp(0.4j + 200 * (20 / (20 - 1j) - 1 - 1j / 20)).real, 1e-2)


@pytest.mark.thorough
def test_an_integrand_that_is_nonlinear_in_u():
    problem = Problem(
        d=20, horizon=1, x0=0, diffusion=0.6, terminal=lambda x: 1 + jnp.tanh(x.sum() / 20**0.5),
        levy={"law": "normal", "intensity": 1, "mean": -0.1, "std": 0.3, "coupling": "simultaneous"},
        integrand=lambda t, x, e, U: jnp.exp(-U) - 1 + U, driver=lambda t, x, y, z, B: -z @ z / 2 - B,
    )  # fmt: skip
    close(solve(problem, train=QUICK), 0.863711, 3e-3)


@pytest.mark.parametrize(("scheme", "least", "most"), [("dfbdp", 1.6, 2.6), ("splitting", 0.7, 1.4)])
def test_the_error_falls_with_the_step(scheme, least, most):
    solutions = [
        solve(DRIFTING, scheme=scheme, grid={"steps": n, "extrapolate": False}, train={"correct": False})
        for n in (4, 8, 16)
    ]
    errors = [abs(solution.y0 - DRIFTING_Y0) for solution in solutions]
    assert least < np.log2(errors[0] / errors[2]) / 2 < most
    for error, solution in zip(errors, solutions, strict=True):
        assert error / 1.3 < solution.y0_error_estimate < 10 * error


def test_an_american_put_is_free_of_the_bias_of_its_dates():
    solution = solve(MERTON_PUT, grid={"stepper": "log", "steps": 16})
    assert solution.metrics["y0_uncorrected"] < 3.24125 - 0.006  # the Bermudan value; the European is 3.149
    close(solution, 3.24125, 1.2e-3)
    assert solution.value(0.0, [100.0]) == pytest.approx(solution.y0, rel=1e-5)
    assert solution.value(0.1, [70.0]) == pytest.approx(30, abs=0.02)


@pytest.mark.thorough
def test_correlated_assets_on_the_log_stepper():
    volatilities = np.array([0.3, 0.2])
    problem = Problem(
        d=2, horizon=2, x0=[100, 90], diffusion=lambda t, x: volatilities * x, correlation=[[1, 0.6], [0.6, 1]],
        terminal=lambda x: jnp.maximum(x[0] - x[1], 0),
    )  # fmt: skip
    width = (2 * (0.09 + 0.04 - 2 * 0.6 * 0.06)) ** 0.5
    upper = np.log(100 / 90) / width + width / 2
    solution = solve(problem, grid={"stepper": "log"}, train=QUICK)
    close(solution, 100 * ndtr(upper) - 90 * ndtr(upper - width), 3e-3)  # Margrabe
    delta = np.array([ndtr(upper), -ndtr(upper - width)])
    root = np.array([[3, 1], [1, 3]]) / 10**0.5
    assert np.asarray(solution.z(0.0, [100.0, 90.0])) == pytest.approx(
        root @ (volatilities * [100, 90] * delta), abs=0.5
    )
    # The user's NumPy constants must survive a change of precision while the first solution lives.
    with jax.enable_x64(True):
        assert jax.jit(solution.z)(0.0, np.array([100.0, 90.0])).dtype == np.float64


def test_time_dependent_coefficients_a_full_matrix_a_graded_grid_and_a_box():
    matrix = np.array([[0.5, 0.0], [0.4, 0.3]])
    problem = Problem(
        d=2, horizon=1, x0=[0.2, -0.1], spread=0.8, drift=lambda t, x: -x, diffusion=lambda t, x: jnp.exp(-t) * matrix,
        terminal=lambda x: 2 + jnp.sin(x[0] + 2 * x[1]),
    )  # fmt: skip

    def exact(t, x):
        variance = np.sum((np.array([1, 2]) @ matrix) ** 2) * np.exp(-2) * (1 - t)
        return 2 + np.exp(-variance / 2) * np.sin(np.exp(t - 1) * (x @ [1, 2]))

    times = (1 - np.linspace(1, 0, 17) ** 1.3).tolist()
    solution = solve(problem, grid={"times": times}, net={"gradient": "central"}, dtype="float64", train=QUICK)
    box = np.array([0.2, -0.1]) + np.random.default_rng(0).uniform(-0.8, 0.8, (200, 2))
    assert np.asarray(solution.covers(0.0, box)).all()
    assert np.abs(np.asarray(solution.value(0.0, box)) - exact(0, box)).max() < 8e-3
    slope = (exact(0, box + [1e-5, 0]) - exact(0, box)) / 1e-5
    assert np.abs(np.asarray(solution.gradient(0.0, box))[:, 0] - slope).mean() < 5e-3
    assert solution.value(0.0, box).dtype == np.float64


def test_the_scale_of_x_and_u_does_not_matter():
    problem = Problem(d=1, horizon=50, x0=3e4, diffusion=1e3 / 50**0.5, terminal=lambda x: 1e-6 * jnp.cos(x / 1e3))
    solution = solve(problem, train=QUICK)
    assert solution.metrics["y0_uncorrected"] == pytest.approx(1e-6 * np.exp(-0.5) * np.cos(30), rel=2e-2)


@pytest.mark.thorough
def test_a_users_own_law_with_vector_marks():
    mixing = np.array([[0.3, 0.0], [0.2, 0.1]])

    def sample(key):
        return 0.1 + mixing @ jax.random.normal(key, (2,))

    problem = Problem(d=2, horizon=1, x0=0.1, terminal=lambda x: jnp.cos(x.sum()), levy={"law": sample, "intensity": 3})
    truth = np.exp(0.2j + 3 * (np.exp(0.2j - 0.13) - 1 - 0.2j)).real  # 0.76 if the marks were uncorrelated
    assert solve(problem, train=QUICK).y0 == pytest.approx(truth, rel=1e-2)


def test_a_singular_diffusion_with_a_strong_drift():
    problem = Problem(
        d=2, horizon=2, x0=[50, 0], drift=lambda t, x: jnp.array([0, jnp.log(x[0]) / 2]),
        diffusion=lambda t, x: jnp.array([0.35 * x[0], 0]), terminal=lambda x: jnp.maximum(jnp.exp(x[1]) - 50, 0),
    )  # fmt: skip
    mean, width = np.log(50) - 0.35**2 / 2, 0.35 * (2 / 3) ** 0.5  # a geometric Asian call
    lower = (mean - np.log(50)) / width
    solution = solve(problem, grid={"stepper": ["log", "euler"]}, train=QUICK)
    close(solution, np.exp(mean + width**2 / 2) * ndtr(lower + width) - 50 * ndtr(lower), 1e-2)


STEERING = Problem(
    d=1, horizon=4, x0=0, diffusion=1, driver=lambda t, x, y, z, B: 2 * jnp.abs(z[0]),
    terminal=lambda x: jax.scipy.special.ndtr((x - 7) / 2),
)  # fmt: skip


@pytest.mark.thorough
def test_training_follows_a_driver_that_steers_far_from_the_paths():
    assert solve(STEERING).metrics["y0_uncorrected"] == pytest.approx(ndtr(8**-0.5), rel=1e-2)


@pytest.mark.thorough
@pytest.mark.parametrize("steps", [4, 5])
def test_a_few_stated_steps_serve_a_driver_whose_first_guess_needs_more(steps):
    """The terminal's slope steers paths into its well. Nearly all the error is from the last step."""
    keys = {"driver": lambda t, x, y, z, B: -5 * z @ z, "terminal": lambda x: jnp.log((1 + x @ x) / 2)}
    solution = solve(Problem(d=100, horizon=1, x0=0, diffusion=2**0.5, **keys), grid={"steps": steps})
    close(solution, -np.log(chi2(100).expect(lambda r: (201 / (1 + 2 * r)) ** 10)) / 10 + np.log(100.5), 2e-3)
    assert solution.metrics["steps"] == steps


@pytest.mark.thorough
def test_rough_solves_that_run_off_on_long_steps_need_no_safer_plan(monkeypatch):
    train_level, unstable = settling.train_level, []

    def unstable_on_long_steps(scheme, scatter, grid, *more):
        if grid is scheme.plan.proposal_grid:
            raise Breakdown("The loss is not finite.", curable=True)
        level = train_level(scheme, scatter, grid, *more)
        if grid.steps <= scheme.plan.grid.steps:
            unstable.append(grid.steps)
            level.records[0] = level.records[0]._replace(loss=1e6)
        return level

    monkeypatch.setattr(settling, "train_level", unstable_on_long_steps)
    solution = solve(STEERING, train=QUICK)
    assert not solution.metrics["chosen"]["cautious"]
    assert solution.metrics["steps"] >= 2 * max(unstable)
    close(solution, ndtr(8**-0.5), 2e-2)


def test_the_delta_is_sharp_in_the_last_steps_before_a_kink():
    problem = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=lambda x: jnp.maximum(x[0], 0))
    x = np.linspace(-1.5, 1.5, 61)

    def worst_miss(solution):
        misses = [solution.gradient(t, x[:, None])[:, 0] - ndtr(x / (1 - t) ** 0.5) for t in solution.times[-5:-1]]
        return np.abs(np.array(misses)).max()

    assert np.mean([worst_miss(solve(problem, seed=seed)) for seed in range(3)]) < 7e-3


def test_high_dimension_with_a_gradient_that_is_no_multiple_of_the_terminals():
    d, weights = 60, np.linspace(0, 0.25, 60)
    problem = Problem(d=d, horizon=1, x0=0, drift=0.1, diffusion=0.7, terminal=lambda x: jnp.cos(weights @ x))
    x = 0.5 * np.random.default_rng(0).normal(size=(200, d))
    exact = -np.exp(-0.49 * weights @ weights / 4) * np.outer(np.sin(x @ weights + 0.05 * weights.sum()), weights)
    gradient = np.asarray(solve(problem, train=QUICK).gradient(0.5, x))
    assert np.linalg.norm(gradient - exact) < 0.02 * np.linalg.norm(exact)


@pytest.mark.filterwarnings("error:the first plan broke down")
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.thorough
def test_a_control_problem_whose_coordinates_differ(seed):
    a = np.linspace(0.01, 0.1, 40)  # Riccati's equation separates
    problem = Problem(
        d=40, horizon=1, x0=1, diffusion=0.5, terminal=lambda x: a @ x**2, driver=lambda t, x, y, z, B: -8 * z @ z
    )
    solution = solve(problem, grid={"steps": 24}, train=QUICK, seed=seed)
    close(solution, np.sum(a / (1 + 8 * a) + np.log1p(8 * a) / 32), 1e-3)
    x = 1 + 0.35 * np.random.default_rng(0).normal(size=(200, 40))
    exact = 2 * a * x / (1 + 4 * a)
    assert np.linalg.norm(solution.gradient(0.5, x) - exact) < 0.015 * np.linalg.norm(exact)  # 0.07 without the squares


@pytest.mark.thorough
def test_a_quadratic_terminal_under_coupled_dynamics():
    rng = np.random.default_rng(0)
    mixing, weights = rng.normal(size=(14, 14)) / 5, np.linspace(0, 0.2, 14)
    problem = Problem(
        d=14, horizon=1, x0=0, drift=lambda t, x: mixing @ x, diffusion=1, terminal=lambda x: weights @ x**2
    )
    x, flow = 0.7 * rng.normal(size=(200, 14)), expm(mixing / 2)
    exact = 2 * (x @ flow.T * weights) @ flow
    gradient = solve(problem, train=QUICK).gradient(0.5, x)
    assert np.linalg.norm(gradient - exact) < 0.08 * np.linalg.norm(exact)  # 0.3 without the products


@pytest.mark.parametrize(
    ("change", "symmetric", "quadratic"),
    [
        ({}, True, True),
        ({"terminal": lambda x: jnp.log(1 + x @ x), "drift": lambda t, x: jnp.roll(x, 1)}, True, False),
        ({"terminal": lambda x: x[0] * x[1] + x.sum()}, False, True),
        ({"diffusion": np.linspace(1, 1.1, 6)}, False, True),
        ({"driver": lambda t, x, y, z, B: z[2]}, False, True),
        ({"levy": {**BERNOULLI, "coupling": "independent", "intensity": [1, 1, 1, 1, 1, 2]}}, False, True),
        ({"levy": BERNOULLI, "jump": lambda t, x, e: e * jnp.arange(6)}, False, True),
    ],
)
def test_the_structure_of_a_problem_is_recognised(change, symmetric, quadratic):
    problem = Problem(**{"d": 6, "horizon": 1, "x0": 0, "diffusion": 1, "terminal": lambda x: x @ x} | change)
    rng, stepper = np.random.default_rng(0), Stepper(Equation(problem), np.zeros(6, bool))
    sources = sources_of(stepper.equation, Constraint(stepper.equation).payoffs, {})
    assert examine(stepper, sources, rng.random(200), rng.normal(size=(200, 6))) == (
        symmetric,
        quadratic,
    )


def test_the_bound_sees_the_second_order_error_of_a_poor_z():
    # One raw unit cannot follow |x|, and the first-order correction is blind to that.
    problem = Problem(
        d=10, horizon=1, x0=0, diffusion=1, terminal=lambda x: jnp.log(1 + x @ x), driver=lambda t, x, y, z, B: -z @ z
    )
    truth = -np.log(np.mean((1 + np.random.default_rng(0).chisquare(10, 10**6)) ** -2)) / 2
    solution = solve(problem, net={"features": "raw", "width": 1, "depth": 1}, train=QUICK)
    assert 0.03 < abs(solution.y0 - truth) < 1.2 * solution.y0_error_estimate
    assert solution.metrics["error_dominant"] == "training"


def test_a_tolerance_is_met_or_reported():
    settings = {"grid": {"steps": 4}, "tolerance": 6e-4}
    with pytest.warns(UserWarning, match="was not met"):
        rough = solve(DRIFTING, train={"budget": 1, **QUICK}, **settings)
    fine = solve(DRIFTING, train={"budget": 300, **QUICK}, **settings)
    assert (rough.metrics["tolerance_met"], fine.metrics["tolerance_met"]) == (False, True)
    assert fine.y0_error_estimate <= 6e-4 * fine.y0 < rough.y0_error_estimate
    assert fine.metrics["attempts"] == 1  # more paths and finer grids keep the work that is done
    close(fine, DRIFTING_Y0, 6e-4)


def test_a_seed_fixes_the_numbers_whatever_ran_before(monkeypatch):
    values = solve(DRIFTING, grid={"steps": 12}, repeats=3, train=QUICK).metrics["y0_repeats"]
    solve(dataclasses.replace(DRIFTING, x0=2, diffusion=0.3), grid={"steps": 4}, train=QUICK)
    monkeypatch.setattr(simulation, "HELD_NUMBERS", 0)  # regenerated paths are the same paths
    assert len(set(values)) == 3
    assert solve(DRIFTING, grid={"steps": 12}, train=QUICK).metrics["y0_repeats"] == values[:1]


def test_a_solution_composes_with_jax():
    solution = solve(DRIFTING)
    t, x = np.array([0.0, 0.31, 0.77]), np.array([[0.3], [0.1], [0.9]])
    size, phase = np.exp(1.5 * (t - 1)), x[:, 0] + (1 - t) / 2
    assert np.asarray(jax.jit(solution.value)(t, x)) == pytest.approx(size * np.cos(phase), abs=2e-3)
    assert np.asarray(jax.vmap(jax.grad(solution.value, 1))(t, x)[:, 0]) == pytest.approx(
        -size * np.sin(phase), abs=5e-3
    )
    assert float(jax.hessian(solution.value, 1)(0.31, x[1])[0, 0]) == pytest.approx(
        -size[1] * np.cos(phase[1]), rel=3e-2
    )
    assert solution.value(0.5, np.zeros((4, 5, 1))).shape == (4, 5)
    assert np.asarray(solution.value(1.0, x)) == pytest.approx(np.cos(x[:, 0]), abs=1e-6)
    assert np.isnan(jax.jit(solution.value)(1.5, x)).all()
    with pytest.raises(InputError, match="t: must lie between"):
        solution.value(1.5, x)


def test_a_blow_up_names_the_step():
    with pytest.raises(SolveError, match=r"time step \d+ .*problem.driver"):
        solve(dataclasses.replace(DRIFTING, driver=lambda t, x, y, z, B: jnp.sqrt(t - 0.5)), train=QUICK)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"terminal": lambda x: x[3]}, "problem.terminal: out-of-bounds"),
        ({"terminal": lambda x: np.sin(x)}, "Use jax.numpy"),
        ({"drift": [1, 2]}, "problem.drift: must be a scalar or a vector"),
    ],
)
def test_bad_functions_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        solve(dataclasses.replace(DRIFTING, **change))
