"""Controls and coefficients that depend on the solution."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close, solver_for
from scipy.optimize import minimize

from dfbdp_cli import InputError, Problem, SolveError, solve
from dfbdp_cli.solver.control.optimum import maximum
from dfbdp_cli.solver.forward.noise import key_for

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large")


def best(function, low, high):
    low, high = np.array(low, np.float32), np.array(high, np.float32)
    return jax.jit(lambda: maximum(function, jnp.asarray(low), jnp.asarray(high), jnp.clip(0, low, high)))()


def test_correlated_quadratics_with_binding_bounds_reach_their_maximum():
    rng = np.random.default_rng(0)
    roots, slopes = rng.normal(size=(20, 6, 4)), 3 * rng.normal(size=(20, 4))
    bounds = jnp.array([0, -1, -jnp.inf, 0]), jnp.array([0.4, 1, jnp.inf, jnp.inf])

    def solved(root, slope):
        return maximum(lambda a: slope @ a - jnp.sum((root @ a) ** 2) / 2, *bounds, jnp.zeros(4)).value

    for root, slope, value in zip(roots, slopes, jax.jit(jax.vmap(solved))(roots, slopes), strict=True):
        truth = minimize(
            lambda a, r=root, s=slope: np.sum((r @ a) ** 2) / 2 - s @ a, np.zeros(4), bounds=np.transpose(bounds)
        )
        assert value == pytest.approx(-truth.fun, rel=1e-3)


@pytest.mark.parametrize(
    ("function", "low", "high", "point"),
    [
        (lambda a: a[0] ** 2 - a[1] ** 2, [-1, 0.1], [2, 0.2], [2, 0.1]),
        (lambda a: jnp.cos(a[0]) + a[0] / 10, [-1], [8], [2 * np.pi + np.arcsin(0.1)]),
        (lambda a: (a[0] - 2) * jnp.exp(-1.5 * a[0]), [-np.inf], [np.inf], [2 + 1 / 1.5]),
        (lambda a: (a[0] + 10.9) * jnp.exp(-a[0]), [-12], [12], [-9.9]),
        (lambda a: 1e-6 * a[0] - 1e-12 * a[0] ** 2, [-np.inf], [np.inf], [5e5]),
    ],
)
def test_ends_far_peaks_and_any_scale(function, low, high, point):
    found = best(function, low, high)
    assert np.asarray(found.point) == pytest.approx(point, rel=5e-3)
    assert not found.unbounded


def test_a_control_of_the_drift_and_of_the_jumps_intensity():
    # u = h x² / 2 + ∫ h / 2, with h′ = h² / (2 + 2h).
    problem = Problem(
        d=1, horizon=1, x0=1, goal="min", controls={"a": {}}, drift=lambda t, x, a: a, diffusion=1,
        levy={"law": "bernoulli", "a1": -1, "a2": 1, "p": 0.5, "intensity": lambda t, x, a: 2 * a**2},
        driver=lambda t, x, y, z, B, a: a**2, terminal=lambda x: x[0] ** 2,
    )  # fmt: skip
    h, integral = 2.0, 0.0
    for _ in range(10_000):
        h, integral = h - 1e-4 * h**2 / (2 + 2 * h), integral + 1e-4 * h / 2
    solution = solve(problem, train={"effort": 0.5}, grid={"steps": 16})
    close(solution, h / 2 + integral, 5e-3)
    x = np.array([0.7, 1.3])
    assert np.asarray(solution.controls(0.0, x)["a"]) == pytest.approx(-h * x / (2 + 2 * h), rel=0.03)


def test_a_control_that_would_jump_thousands_of_times_in_a_step_is_held_back_at_a_counted_loss():
    levy = {"law": "constant", "size": -1, "compensated": False, "intensity": lambda t, x, a: jnp.exp(-a)}
    solver = solver_for(
        goal="max", controls={"a": {"low": -12, "high": 12}}, levy=levy, diffusion=0.1,
        driver=lambda t, x, y, z, B, a: a * jnp.exp(-a), terminal=lambda x: -jnp.maximum(x[0], 0) ** 2 / 10,
    )  # fmt: skip
    layer = solver.scheme.initial(np.random.default_rng(0)).layer
    layer = layer._replace(trust_region=layer.trust_region._replace(reach=np.array([24.0]), span=np.array([0.25])))
    x = solver.simulation.batch.rows(np.resize([-5.0, 55.0], (solver.simulation.batch.width, 1)))
    decision = solver.scheme.one_step.feedback(key_for(0), layer, 0.5, 0.0, x)
    assert np.asarray(decision.wanted[:2, 0]) == pytest.approx([1, -9.9], abs=0.02)
    assert float(decision.feedback["a"][0]) == pytest.approx(1, abs=0.02)
    assert np.exp(-decision.feedback["a"][1]) < 100
    assert decision.loss[0] < 1e-3 < 1e4 < decision.loss[1]


def test_a_coupling_through_the_drift_and_the_diffusion():
    def exact(t, x):
        return jnp.exp(t - 1) * (1.5 + jnp.sin(x[0]))

    def driver(t, x, y, z, B):
        u, cosine = exact(t, x), jnp.exp(t - 1) * jnp.cos(x[0])
        return -u - (0.3 * u + 0.4 * u * cosine) * cosine + 0.08 * u**2 * jnp.exp(t - 1) * jnp.sin(x[0])

    problem = Problem(
        d=1, horizon=1, x0=0.2, drift=lambda t, x, y, z: 0.3 * y + z, diffusion=lambda t, x, y: 0.4 * y, driver=driver,
        terminal=lambda x: exact(1.0, x),
    )  # fmt: skip
    close(solve(problem, train=QUICK, grid={"steps": 16}), float(exact(0.0, [0.2])), 1e-2)


def test_a_gain_without_end_is_named():
    problem = Problem(
        d=1,
        horizon=1,
        x0=0,
        goal="max",
        controls={"a": {"low": 0}},
        drift=lambda t, x, a: a,
        diffusion=1,
        terminal=lambda x: x[0],
    )
    with pytest.raises(SolveError, match="no finite optimum"):
        solve(problem, train={"effort": 0.01}, grid={"steps": 4})


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"goal": None}, "problem.goal: missing"),
        ({"controls": {"a": {}, "idle": {}}}, "controls.idle: no function uses it"),
        ({"controls": {"a": {}, "x2": {}}}, "a column of eval"),
        ({"params": {"a": 1}}, "already a param"),
        ({"controls": {"a": {"low": 1, "high": 0}}}, "high: is below"),
        ({"controls": {"a": {"size": 2, "low": [0, 0, 0]}}}, "a list of 2"),
        ({"settings": {"scheme": "splitting"}}, "does not take problem.controls"),
    ],
)
def test_bad_controls_are_refused(problem, message):
    given = {"terminal": jnp.cos, "goal": "max", "controls": {"a": {}}, "drift": lambda t, x, a: jnp.sum(a)}
    with pytest.raises(InputError, match=message):
        solver_for(**given | problem)
