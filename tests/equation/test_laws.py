from math import gamma

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtri

from dfbdp_cli import Problem
from dfbdp_cli.equation.jumps.building import build_measure
from dfbdp_cli.equation.normal import normal_quantile
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.solver.forward import noise
from dfbdp_cli.solver.forward.stepper import Stepper

# Each law with its first two moments.
LAWS = {
    "normal": ({"mean": 0.4, "std": 0.25}, 0.4, 0.2225),
    "uniform": ({"low": -0.2, "high": 0.7}, 0.25, 0.13),
    "exponential": ({"rate": 3}, 1 / 3, 2 / 9),
    "bernoulli": ({"a1": -0.4, "a2": 0.8, "p": 0.3}, 0.44, 0.496),
    "constant": ({"size": 0.1}, 0.1, 0.01),
    "discrete": ({"sizes": [-1, 0.5, 2], "probabilities": [0.2, 0.5, 0.3]}, 0.65, 1.525),
    "kou": ({"p_up": 0.4, "rate_up": 10, "rate_down": 5}, -0.08, 0.056),
}
COUPLINGS = ["common", "simultaneous", "independent"]
DRAWS = 100_000


def within_errors(samples, expected):
    samples = np.asarray(samples, float)
    return np.all(np.abs(samples.mean(axis=0) - expected) <= 4.5 * samples.std(axis=0) / len(samples) ** 0.5 + 1e-5)


def levy(law, coupling, intensity=2.0):
    return {"law": law, "coupling": coupling, "intensity": intensity, **LAWS[law][0]}


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("law", LAWS)
def test_sampler_and_quadrature_have_the_known_moments(law, coupling):
    _, first, second = LAWS[law]
    cross = {"common": second, "simultaneous": first**2, "independent": 0}[coupling]
    expected = 2 * np.array([first, second, cross])

    def moments(e):
        return np.column_stack([e[:, 0], e[:, 1] ** 2, e[:, 0] * e[:, 1]])

    for d in (2, 6):  # a product rule, and a cloud
        measure = build_measure(levy(law, coupling), d, 1.0)
        for nodes, weights in (measure.fine_rule, measure.working_rule):
            assert weights @ moments(nodes) == pytest.approx(expected, abs=1e-6)
    marks = jax.jit(measure.mark)(np.random.default_rng(0).uniform(1e-7, 1 - 1e-7, (DRAWS, measure.uniforms)))
    assert within_errors(measure.rate * moments(np.asarray(marks)), expected)


def one_step(problem, h, logarithmic=False):
    equation = Equation(problem)
    stepper, x = Stepper(equation, np.full(equation.d, logarithmic)), np.tile(equation.x0, (DRAWS, 1))
    return np.asarray(jax.jit(stepper.advance)(noise.key_for(3), 0.0, h, x, 0 * x)[0], float)


@pytest.mark.parametrize("coupling", COUPLINGS)
@pytest.mark.parametrize("law", LAWS)
def test_compensated_jumps_have_mean_zero_and_the_full_variance(law, coupling):
    # Five jumps in a step on average, so that dropping any would show.
    x = one_step(Problem(d=3, horizon=1, x0=0, terminal=0, levy=levy(law, coupling, 10)), 0.5)
    assert within_errors(x, 0)
    assert within_errors(x**2, 5 * LAWS[law][2])


def test_a_jump_that_mixes_coordinates_is_compensated_with_listed_intensities():
    def jump(t, x, e):
        return jnp.array([e[0] + e[1] ** 2, e[0] * e[1] + e[1]])

    x = one_step(Problem(d=2, horizon=1, x0=0, terminal=0, jump=jump, levy=levy("normal", "independent", [30, 2])), 0.1)
    assert within_errors(x, 0)
    assert within_errors(x[:, 1] ** 2, 0.1 * 2 * 0.2225)


@pytest.mark.parametrize("index", [-0.5, 0, 0.5, 1.5])
def test_cgmy_keeps_its_cumulants_and_the_martingale(index):
    law = {"law": "cgmy", "C": 0.5, "G": 4, "M": 9, "Y": index}
    nodes, weights = build_measure(law, 1, 1.0).fine_rule
    for power, tolerance in ((2, 1e-3), (3, 2e-2), (4, 2e-3)):
        cumulant = 0.5 * gamma(power - index) * (9 ** (index - power) + (-1) ** power * 4 ** (index - power))
        assert weights @ nodes[:, 0] ** power == pytest.approx(cumulant, rel=tolerance)
    problem = Problem(d=1, horizon=1, x0=1, terminal=0, jump=lambda t, x, e: x * jnp.expm1(e), levy=law)
    assert within_errors(one_step(problem, 0.25, logarithmic=True), 1)


@pytest.mark.parametrize("coupling", ["common", "independent"])
def test_variance_gamma_has_the_variance_of_its_clock(coupling):
    law = {"law": "variance_gamma", "sigma": 0.12, "theta": -0.14, "nu": 0.2, "coupling": coupling}
    x = one_step(Problem(d=2, horizon=1, x0=0, terminal=0, levy=law), 0.5)
    variance = 0.5 * (0.12**2 + 0.14**2 * 0.2)
    assert within_errors(x**2, variance)
    assert within_errors(x[:, 0] * x[:, 1], variance * (coupling == "common"))


def test_many_observed_jumps_are_integrated_by_a_small_rule():
    sizes = np.random.default_rng(0).standard_t(5, 3000) * 0.05
    nodes, weights = build_measure({"law": "discrete", "intensity": 1, "sizes": sizes}, 1, 1.0).fine_rule
    assert len(nodes) < 40
    assert weights @ np.exp(nodes[:, 0]) == pytest.approx(np.exp(sizes).mean(), rel=1e-9)


def test_the_normal_quantile_is_exact_to_float32_from_the_centre_to_the_last_uniform():
    lower = ((np.unique(np.geomspace(1, 2**22, 4000).astype(int)) - 0.5) / 2**23).astype(np.float32)
    u = np.concatenate([lower, 1 - lower])
    assert np.asarray(jax.jit(normal_quantile)(u)) == pytest.approx(ndtri(u.astype(float)), rel=2e-6)
