"""The check of y0 without the networks, where one step to the horizon is exact."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import QUICK, close, solver_for
from scipy import integrate, stats

from dfbdp_cli import Problem
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.error import direct
from dfbdp_cli.solver.forward import leap
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.runtime.journal import Journal
from dfbdp_cli.solver.solve import solve_to_tolerance

SHIFTS, POINTS = 16, 2048


@pytest.mark.parametrize("coupling", ["common", "simultaneous", "independent"])
def test_a_leap_has_the_law_of_the_whole_path_and_less_noise_than_plain_sampling(coupling):
    levy = {"law": "exponential", "intensity": 2, "rate": 2, "coupling": coupling}
    problem = Problem(d=2, horizon=0.7, x0=0.3, drift=0.4, diffusion=0.5, levy=levy, terminal=jnp.sum)
    stepper, k = Stepper(Equation(problem), np.zeros(2, bool)), np.array([0.9, -0.4])
    phases = np.tile(np.arange(POINTS, dtype=np.uint32) * np.uint32(2**32 // POINTS), (SHIFTS, 1))
    x = jax.jit(lambda key: leap.ends(stepper, jnp.asarray(k / np.linalg.norm(k)), key, jnp.asarray(phases)))(
        key_for(0)
    )
    waves = np.cos(np.asarray(x, float) @ k).reshape(SHIFTS, POINTS)

    marks = 2 / (2 - 1j * k)
    jumps = {"common": 2 / (2 - 1j * k.sum()) - 1, "simultaneous": marks.prod() - 1, "independent": (marks - 1).sum()}
    exponent = 0.4j * k.sum() - 0.125 * k @ k + 2 * (jumps[coupling] - 0.5j * k.sum())
    standard_error = waves.mean(axis=1).std(ddof=1) / SHIFTS**0.5
    assert waves.mean() == pytest.approx(np.exp(0.3j * k.sum() + 0.7 * exponent).real, abs=5 * standard_error)
    assert standard_error < 0.7 * waves.std() / waves.size**0.5


def test_a_linear_problem_gets_its_y0_directly_and_keeps_the_schemes_own():
    solver = solver_for(
        {"train": QUICK | {"first_iterations": 0, "iterations": 0}, "net": {"features": "raw", "width": 2}},
        d=3, terminal=jnp.max, driver=lambda t, x, y, z, B: 0.2 - 0.1 * y,
    )  # fmt: skip
    result = solve_to_tolerance(solver, Journal())
    largest = integrate.quad(lambda x: 3 * x * stats.norm.pdf(x) * stats.norm.cdf(x) ** 2, -9, 9)[0]
    truth = np.exp(-0.1) * largest - 2 * np.expm1(-0.1)
    assert isinstance(result.repeats[0].hierarchy.main, direct.Direct)
    close(result.solution(), truth, 3e-4)
    assert abs(result.metrics()["y0_uncorrected"] - truth) > 3 * result.bound


@pytest.mark.parametrize(
    "change",
    [
        {"driver": lambda t, x, y, z, B: -(y**2)},
        {"drift": lambda t, x: -x},
        {"obstacle": lambda t, x: jnp.cos(x[0])},
        {"events": {"fee": {"dates": 0.5, "value": lambda t, x, y: 0.9 * y}}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_it_is_not_used_where_a_long_step_would_be_wrong(change):
    solver = solver_for(terminal=jnp.cos, **change)
    assert not direct.applies(solver.scheme, solver.pilot)
