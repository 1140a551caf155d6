"""Equations whose dynamics shape the solution, each against a closed form, on small budgets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.scipy.special import expit
from parts import QUICK, close, solver_for
from scipy.linalg import expm
from scipy.special import gamma

from dfbdp_cli import Problem, load, solve
from dfbdp_cli.solver.forward.exits import exits
from dfbdp_cli.solver.forward.jumping import Options
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.terms import Stretch
from dfbdp_cli.tracing.kernels import compiled

NIG = {"law": "nig", "alpha": 2, "beta": 0, "delta": 2}
pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large", "ignore:the gradient along paths")


def test_a_cubic_drift_rushes_back_from_a_far_start():
    problem = Problem(d=1, horizon=1, x0=3, drift=lambda t, x: -20 * x**3, diffusion=1e-3, terminal=lambda x: x @ x)
    close(solve(problem, train=QUICK), 9 / 361, 2e-3)


@pytest.mark.parametrize(("order", "decay"), [(1, 1 - 1 / 4), (2, 1 - 1 / 4 + 1 / 32)])
def test_the_forward_step_has_the_order_that_is_asked_for(order, decay):
    problem = Problem(d=1, horizon=1, x0=1, drift=lambda t, x: -2 * x, diffusion=0.1, terminal=lambda x: x[0])
    solution = solve(problem, grid={"steps": 8, "order": order, "extrapolate": False}, train=QUICK)
    assert solution.metrics["chosen"]["forward_order"] == order
    assert solution.y0 == pytest.approx(decay**8, rel=2e-3)  # Euler's and Heun's factors


@pytest.mark.thorough
def test_the_gradient_shows_a_neighbours_pull_along_a_chain():
    d = 40
    A = 3 * (np.roll(np.eye(d), 1, axis=0) - np.eye(d))
    pull = lambda t, x: 3 * (jnp.roll(x, 1) - x)  # noqa: E731
    problem = Problem(d=d, horizon=1, x0=0.3, drift=pull, diffusion=0.5, terminal=lambda x: x @ x)
    solution, flow = solve(problem, train=QUICK), expm(A / 2)
    x = 0.3 + 0.2 * np.random.default_rng(0).normal(size=d)
    slope = 2 * flow.T @ flow @ x
    assert np.linalg.norm(solution.gradient(0.5, x) - slope) < 0.05 * np.linalg.norm(slope - slope.mean())


@pytest.mark.thorough
def test_a_policy_without_noise_leads_the_training_states():
    problem = Problem(
        d=1, horizon=1, x0=10, goal="min", controls={"speed": {}}, drift=lambda t, x, speed: -speed,
        driver=lambda t, x, y, z, B, speed: speed**2 / 100, terminal=lambda x: x @ x,
    )  # fmt: skip
    close(solve(problem, train=QUICK), 100 / 101, 5e-3)


def test_steered_coordinates_without_noise_are_each_a_feature():
    solver = solver_for(
        d=4, x0=[1, 2, 3, 4], diffusion=0, goal="min", controls={"speed": {"size": 4}}, terminal=lambda x: x @ x,
        drift=lambda t, x, speed: -speed, driver=lambda t, x, y, z, B, speed: speed @ speed,
    )  # fmt: skip
    assert np.linalg.matrix_rank(solver.model.features.frame.directions) == 4


@pytest.mark.thorough
def test_a_growing_line_dies_out_as_kendall_found():
    count = {"law": "constant", "compensated": False}
    births, deaths = {"size": 1, "intensity": lambda t, x: 2 * x[0]}, {"size": -1, "intensity": lambda t, x: x[0]}
    sources = {"births": count | births, "deaths": count | deaths}
    problem = Problem(d=1, horizon=3, x0=1, sources=sources, terminal=lambda x: jnp.where(x[0] < 0.5, 1, 0))
    close(solve(problem, train=QUICK), 1 - 1 / (2 - np.exp(-3)), 1e-2)


def ball(**more):
    return Problem(horizon=10, x0=0, domain=lambda t, x: 1 - jnp.linalg.norm(x), driver=1, terminal=0, **more)


@pytest.mark.thorough
def test_paths_that_leave_long_before_the_horizon():
    close(solve(ball(d=6, diffusion=1), train=QUICK), 1 / 6, 4e-3)


@pytest.mark.thorough
def test_a_strong_drift_takes_neither_the_hedge_nor_an_exit_far_from_the_domain():
    level = lambda t, x: 1 - x @ x  # noqa: E731
    solver = solver_for(x0=0.5, drift=lambda t, x: 30 * x, diffusion=3, domain=level, boundary=level, terminal=0)
    stepper, near_the_centre = solver.model.stepper, jnp.array([1e-3])
    assert abs(stepper.heading(0.0, 0.25, near_the_centre)[0]) < 1
    assert abs(exits(True, stepper, 0.0, 0.25, near_the_centre, Stretch(jnp.array([0.9]))).settlement) <= 1


@pytest.mark.thorough
def test_a_stable_law_leaves_by_its_small_jumps_too():
    alpha, levy = 1.7, {"law": "stable", "alpha": 1.7, "scale": 1}
    getoor = gamma(0.5) / (2**alpha * gamma(1 + alpha / 2) * gamma((1 + alpha) / 2))
    close(solve(ball(d=1, levy=levy), train=QUICK), getoor, 1.5e-2)


@pytest.mark.parametrize("diffusion", [0, 0.3])
@pytest.mark.parametrize("levy", [{"law": "normal", "intensity": 9, "mean": 0, "std": 1}, NIG], ids=["normal", "nig"])
@pytest.mark.thorough
def test_a_step_has_a_slope_where_jumps_leave_a_curved_domain(diffusion, levy):
    stepper = solver_for(d=2, domain=lambda t, x: 1 - x @ x, terminal=0, diffusion=diffusion, levy=levy).model.stepper

    def worth(x):
        walk = stepper.walk(key_for(0), 0.0, 0.1, x[None], jnp.zeros((1, 64, 2)), None, Options(True, 2))
        return walk.free.worth(walk.free.state[..., 0]).mean()

    assert 0 < compiled(jax.grad(worth))(np.full(2, 0.3, np.float32))[0] < 2


@pytest.mark.parametrize(
    ("driver", "terminal", "expected"),
    [
        (lambda x, y: 6 * y * (1 - y), lambda x: jax.nn.sigmoid(x - 9), (0, 1)),
        (lambda x, y: 5 * (y - y**3 / 4), lambda x: jnp.sin(x) / 10, (-2, 2)),
        (lambda x, y: 6 * y * (1 - y / (2 + jnp.sin(x))), lambda x: jnp.where(x > 1.5, 0.1, 0), (0, None)),
        (lambda x, y: 6 * y * (1 - y), lambda x: jnp.where(x > 5, 1.0, 0), None),
        (lambda x, y: -y - y**3, jnp.cos, None),  # errors fade, so nothing needs confining
    ],
)
def test_rest_points_enclose_u_where_the_driver_magnifies_errors(driver, terminal, expected):
    solver = solver_for(driver=lambda t, x, y, z, B: driver(x[0], y), terminal=lambda x: terminal(x[0]))
    if expected is None:
        assert solver.model.enclosure is None
        return
    low, high = solver.model.enclosure
    assert low == pytest.approx(expected[0], abs=5e-7)
    assert high >= 3 if expected[1] is None else high == pytest.approx(expected[1], abs=5e-7)


def test_a_front_is_learnt_where_no_plain_path_meets_it():
    """Ablowitz and Zeppetella's front, which reaches x0 from five deviations away."""
    front = {"driver": lambda t, x, y, z, B: 6 * y * (1 - y), "terminal": lambda x: expit(-x[0]) ** 2}
    solution = solve(Problem(d=1, horizon=2, x0=10, diffusion=2**0.5, **front), train={"effort": 0.3})
    close(solution, 0.25, 1e-2)
    t = np.array([1.2, 1.4, 1.6])
    assert np.asarray(solution.value(t, 5 * (2 - t)[:, None])) == pytest.approx(0.25, abs=0.02)


def test_paths_stray_only_as_far_as_a_rare_terminal_value_counts():
    def straying(terminal):
        return solver_for(driver=lambda t, x, y, z, B: 9 * y * (1 - y), terminal=lambda x: terminal(x[0])).plan.straying

    assert straying(lambda x: expit(5 * x - 20)) == pytest.approx(3, rel=1e-2)
    assert straying(lambda x: 1e-3 * (2 + jnp.sin(x))) < 1


def test_a_stored_front_stays_between_its_rest_points(dfbdp, tmp_path):
    keys = "horizon: 1, x0: 5, diffusion: sqrt(2), driver: 6 * y * (1 - y), terminal: sigmoid(-x)**2"
    (tmp_path / "front.yaml").write_text(f"d: 1\nproblem: {{{keys}}}\n")
    assert (
        dfbdp("run", str(tmp_path / "front.yaml"), "train.effort=0.1", "plots=false", "hydra.run.dir=front").code == 0
    )
    solution = load("front")
    close(solution, 0.25, 3e-2)
    u = np.asarray(solution.value(np.full(41, 0.5), np.linspace(-40, 40, 41)[:, None]))
    assert u.min() > -1e-6 and u.max() < 1 + 1e-6
