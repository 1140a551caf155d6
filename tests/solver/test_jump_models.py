"""Varying intensities, several sources, discrete coordinates and heavy tails, against closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close, solver_for
from scipy.linalg import expm

from dfbdp_cli import InputError, Problem, solve
from dfbdp_cli.equation.jumps.building import build_measure
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.error.quadrature import quadrature_error
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.training.backward import Level

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large", "ignore:a stable law", "ignore:the gradient")
DRAWS = 2**17


def ends(steps=1, **problem):
    equation = Equation(Problem(**{"d": 1, "horizon": 1, "x0": 0, "terminal": 0} | problem))
    advance, x = jax.jit(Stepper(equation, np.zeros(equation.d, bool)).advance), np.tile(equation.x0, (DRAWS, 1))
    for i in range(steps):
        x = advance(key_for(i), i / steps, 1 / steps, x, 0 * x).states
    return np.asarray(x, float)


def agrees(samples, truth):
    return np.all(np.abs(samples.mean(axis=0) - truth) < 4.5 * samples.std(axis=0) / DRAWS**0.5 + 2e-4)


def test_each_jump_of_a_birth_process_raises_its_own_coordinates_rate_within_one_step():
    levy = {"law": "constant", "size": 1, "coupling": "independent", "compensated": False}
    x = ends(d=2, x0=[1, 2], levy=levy | {"intensity": lambda t, x: x * jnp.array([1.0, 0.5])})
    assert agrees(x, [np.e, 2 * np.e**0.5])  # 2 and 3 at frozen rates


@pytest.mark.parametrize(
    ("alpha", "coupling"), [(0.6, "common"), (1.9, "independent"), (0.8, "isotropic"), (1.5, "isotropic")]
)
def test_a_stable_law_has_its_exponent(alpha, coupling):
    x, k = (
        ends(2, d=2, levy={"law": "stable", "alpha": alpha, "scale": 0.7, "coupling": coupling}),
        np.array([1.2, -0.5]),
    )
    norm = {"common": abs(k.sum()), "isotropic": np.linalg.norm(k), "independent": np.linalg.norm(k, alpha)}[coupling]
    assert agrees(np.cos(x @ k), np.exp(-((0.7 * norm) ** alpha)))


def test_nig_has_its_exponent():
    nodes, weights = build_measure({"law": "nig", "alpha": 15, "beta": -5, "delta": 0.5}, 1, 1.0).fine_rule
    exponent = -0.5 * (np.sqrt(225 - (-5 + 3j) ** 2) - 200**0.5) + 3j * 0.5 * 5 / 200**0.5
    assert weights @ (np.exp(3j * nodes[:, 0]) - 1 - 3j * nodes[:, 0]) == pytest.approx(exponent, rel=1e-3)


@pytest.mark.thorough
def test_a_regime_stays_on_its_values_and_b_sums_over_the_sources():
    rates = np.array([0.5, 3.0])
    problem = Problem(
        d=2, horizon=1, x0=[0.2, 0], spread=0.3, diffusion=[0.4, 0], terminal=lambda x: jnp.cos(x[0]) + 0 * x[1],
        levy={"law": "constant", "size": 0.6, "intensity": lambda t, x: jnp.asarray(rates)[x[1].astype(int)]},
        jump=lambda t, x, e: e * jnp.array([1, 0]), driver=lambda t, x, y, z, B: 0.5 * B,
        sources={"flip": {"law": "constant", "size": 1, "intensity": 1, "compensated": False,
                          "jump": lambda t, x, e: jnp.array([0, 1 - 2 * x[1]])}},
    )  # fmt: skip
    generator = np.diag(rates * (1.5 * (np.exp(0.6j) - 1) - 0.6j) - 0.08) + 1.5 * np.array([[-1, 1], [1, -1]])
    truths = (np.exp(0.2j) * expm(generator).sum(axis=1)).real
    solution = solve(problem, train=QUICK, grid={"steps": 16})
    close(solution, truths[0], 1e-2)
    assert solution.value(0.0, [0.2, 1]) == pytest.approx(truths[1], abs=0.02)
    assert solution.covers(0.5, [[0.2, 0], [0.2, 1], [0.2, 0.5]]).tolist() == [True, True, False]


@pytest.mark.thorough
def test_the_fractional_heat_equation_in_ten_dimensions():
    levy, k = {"law": "stable", "alpha": 1.2, "scale": 0.5, "coupling": "isotropic"}, np.linspace(0, 0.6, 10)
    with pytest.warns(UserWarning, match="infinite variance"):
        solution = solve(Problem(d=10, horizon=1, x0=0.1, levy=levy, terminal=lambda x: jnp.cos(k @ x)), train=QUICK)
    close(solution, np.exp(-((0.5 * np.linalg.norm(k)) ** 1.2)) * np.cos(0.3), 1e-2)


def test_the_bound_counts_a_compensator_that_its_rule_gets_wrong():
    levy = {"law": "normal", "intensity": 2, "mean": 0, "std": 1}
    solver = solver_for(terminal=lambda x: x[0], levy=levy, jump=lambda t, x, e: jnp.where(e > 0.5, 1.0, 0.0))
    error = abs(float(solver.equation.sources.compensator(0.0, jnp.zeros(1))[0]) - 2 * 0.308538)
    level = Level(solver.plan.grid, [], [], np.zeros(5))
    assert 0.01 < error < quadrature_error(solver.values, solver.pilot, level) < 10 * error


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (
            {"levy": {"law": "constant", "size": 1, "intensity": lambda t, x: x[0] + 1}},
            r"levy.intensity: is -.* at t = .*, x = ",
        ),
        (
            {"levy": {"law": "stable", "alpha": 1.5, "scale": 1}, "terminal": lambda x: x @ x},
            "terminal: grows too fast",
        ),
        (
            {"levy": {"law": "stable", "alpha": 0.8, "scale": 1}, "jump": lambda t, x, e: jnp.abs(e)},
            "diverges as e goes to inf",
        ),
        (
            {"levy": {"law": "constant", "size": 1, "compensated": False, "intensity": lambda t, x: 9 + x[0] ** 4}},
            "levy.intensity: explodes in the step after t = ",
        ),
        ({"levy": {"law": "nig", "alpha": 1, "beta": 0, "delta": 1, "compensated": False}}, "always compensated"),
        ({"levy": {"law": "nig", "alpha": 1, "beta": 0, "delta": 1, "coupling": "isotropic"}}, "only the law 'stable'"),
        ({"sources": {"own": {"law": "normal", "intensity": 1, "mean": 0}}}, "problem.sources.own.std: missing"),
    ],
)
def test_bad_jumps_are_refused(problem, message):
    with pytest.raises(InputError, match=message):
        solver_for(**{"terminal": jnp.cos} | problem)
