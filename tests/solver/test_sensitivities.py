"""Derivatives of y0 against closed forms, and what cannot be asked for."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.special import ndtr
from scipy.stats import poisson

from dfbdp_cli import InputError, Problem, solve
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.equation.variants import ProblemVariants
from dfbdp_cli.solver.error import anywhere, hierarchy
from dfbdp_cli.solver.error.limit import limit_of
from dfbdp_cli.solver.forward.noise import key_for
from dfbdp_cli.solver.forward.stepper import Stepper
from dfbdp_cli.solver.sensitivities import series
from dfbdp_cli.solver.sensitivities.discontinuities import crossings
from dfbdp_cli.solver.sensitivities.request import requested
from dfbdp_cli.solver.surface.pasting import pasted

pytestmark = pytest.mark.filterwarnings("ignore:the error bound is large")


def differenced(function, point, name, step=1e-3):
    return (function(**point | {name: point[name] + step}) - function(**point | {name: point[name] - step})) / (
        2 * step
    )


def test_a_digital_under_jumps_has_all_its_greeks_within_their_bounds():
    def price(x0, t, vol, strike, r, intensity):
        left, n = 1 - t, np.arange(30)
        centre = x0 - strike - 0.4 * (n - intensity * left)
        return np.exp(-r * left) * poisson.pmf(n, intensity * left) @ ndtr(centre / (vol * left**0.5))

    point = {"x0": 0.0, "t": 0.0, "vol": 0.5, "strike": 0.4, "r": 0.3, "intensity": 1.0}
    problem = Problem(
        d=1, horizon=1, x0=0, params={"vol": 0.5, "strike": 0.4, "r": 0.3}, diffusion=lambda t, x, vol: vol,
        levy={"law": "constant", "intensity": 1, "size": -0.4}, driver=lambda t, x, y, z, B, r: -r * y,
        terminal=lambda x, strike: jnp.heaviside(x[0] - strike, 0.5),
    )  # fmt: skip
    names = ["x0", "hessian", "t", "vol", "strike", "r", "levy.intensity"]
    found = solve(problem, sensitivities=names, train={"effort": 0.05}).metrics["sensitivities"]
    truths = {name: differenced(price, point, name.removeprefix("levy.")) for name in names if name != "hessian"}
    truths["hessian"] = differenced(lambda **at: differenced(price, at, "x0"), point, "x0")
    for name, truth in truths.items():
        value, bound = (float(np.ravel(found[name][key])[0]) for key in ("value", "error_estimate"))
        assert abs(value - truth) < 1.5 * bound < 0.25 * abs(truth), name
    assert np.shape(found["hessian"]["value"]) == (1, 1)


@pytest.mark.thorough
def test_first_derivatives_take_one_exact_step_on_parallel_clocks_wherever_y0_came_from(monkeypatch):
    def price(vol, strike, intensity):
        n = np.arange(40)
        return poisson.pmf(n, 3 * intensity) @ ndtr(-strike / (3 * vol**2 + 0.49 * n) ** 0.5)

    steppers, for_one_step = [], Stepper.for_one_step
    monkeypatch.setattr(Stepper, "for_one_step", lambda own: steppers.append(for_one_step(own)) or steppers[-1])
    monkeypatch.setattr(hierarchy, "CHEAP_SHARE", np.inf)  # so y0 comes through the networks
    problem = Problem(
        d=3, horizon=1, x0=0, params={"vol": 0.5, "strike": 1.2}, diffusion=lambda t, x, vol: vol,
        levy={"law": "normal", "intensity": 1, "mean": 0, "std": 0.7, "coupling": "independent"},
        terminal=lambda x, strike: jnp.heaviside(x.sum() - strike, 0.5),
    )  # fmt: skip
    solution = solve(problem, sensitivities=["vol", "strike", "levy.intensity"], train={"effort": 0.05})
    assert [stepper.parallel_clocks for stepper in steppers] == [True]
    for name, found in solution.metrics["sensitivities"].items():
        truth = differenced(price, {"vol": 0.5, "strike": 1.2, "intensity": 1.0}, name.removeprefix("levy."))
        assert abs(found["value"] - truth) < 1.5 * found["error_estimate"] < 0.1 * abs(truth), name


def test_an_integral_that_only_the_derivatives_asked_for_cannot_take_y0_down(monkeypatch):
    monkeypatch.setattr(hierarchy, "CHEAP_SHARE", np.inf)
    monkeypatch.setattr(hierarchy.direct.Direct, "_wave", lambda *_: np.full(3, np.nan))
    problem = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=lambda x: jnp.sin(x[0]))
    found = solve(problem, sensitivities=["x0"], train={"effort": 0.01}).metrics["sensitivities"]["x0"]
    assert found["value"] == pytest.approx([math.exp(-0.5)], rel=0.03)


@pytest.mark.thorough
def test_under_a_driver_in_z_a_derivative_converges_at_second_order(monkeypatch):
    """At first order it is off by 2.2% on sixteen steps."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(150)
    truth = differenced(lambda vol: np.log(weights @ np.exp(2 * np.sin(vol * nodes - 0.5))), {"vol": 0.8}, "vol")
    on_grids = {}

    def watched(steps, values, *others):
        on_grids.update(zip(np.rint(1 / np.array(steps)), values, strict=True))
        return limit_of(steps, values, *others)

    monkeypatch.setattr(series, "limit_of", watched)
    problem = Problem(
        d=1, horizon=1, x0=-0.5, params={"vol": 0.8}, diffusion=lambda t, x, vol: vol,
        driver=lambda t, x, y, z, B: z @ z / 2, terminal=lambda x: 2 * jnp.sin(x[0]),
    )  # fmt: skip
    found = solve(problem, sensitivities=["vol"], train={"effort": 0.05}).metrics["sensitivities"]["vol"]
    assert on_grids[16] == pytest.approx(truth, rel=0.01)
    assert abs(found["value"] - truth) < 1.5 * found["error_estimate"] < 0.02 * truth


def test_no_derivative_assumes_better_convergence_than_y0_has_shown(monkeypatch):
    """Their three noisy grids cannot show it. A digital payoff under a driver in z² is such a case, but a slow one."""
    assumed = []
    monkeypatch.setattr(hierarchy, "limit_of", lambda **values: limit_of(**values)._replace(order=0.5, severity=1e6))
    for module in (series, anywhere):
        monkeypatch.setattr(module, "limit_of", lambda *values: assumed.append(values[4:]) or limit_of(*values))
    problem = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=lambda x: jnp.sin(x[0]))
    solution = solve(problem, sensitivities=["x0"], train={"effort": 0.01})
    assert assumed[0][0] == 0.5 and assumed[0][1] > 1e6
    assumed.clear()
    solution.error_estimate(0.5, 0.0)
    assert assumed[0][0] == 0.5


@pytest.mark.parametrize(
    ("function", "slope"),
    [
        (lambda x, level: jnp.exp(1.0 * (x[0] > level)), lambda density: -(math.e - 1) * density(0.3)),
        (lambda x, level: 1.0 * ((x[0] > level) & (x[0] < 0.4)), lambda density: -density(0.3)),
        (lambda x, level: jnp.sign(x[0] - level) + jnp.where(x[0] <= level, 3, 0), lambda density: density(0.3)),
        (lambda x, level: jnp.floor((x[0] - level) / 9), lambda density: -density(0.3)),
        (lambda x, level: jnp.where(x[0] > level, x[0] - level, 0), lambda density: 0),
        (lambda x, level: 1.0 * jnp.all(x > level), lambda density: -2 * density(0.3) * ndtr(-0.3)),
    ],
)
def test_the_derivative_of_a_jump_is_its_height_times_the_density(function, slope):
    x = jnp.asarray(np.random.default_rng(0).normal(size=(200_000, 2)))
    mean = jax.jit(jax.grad(lambda level, x: crossings(lambda x: function(x, level), key_for(1), 0.3, [x]).mean()))
    assert float(mean(0.3, x)) == pytest.approx(
        slope(lambda z: np.exp(-(z**2) / 2) / (2 * np.pi) ** 0.5), rel=0.03, abs=1e-4
    )


def request_for(name, **problem):
    params = {"a": 2, "v": [1.0, 2.0], "m": np.eye(2), "tiny": 1e-7, "b": lambda a: a**2}
    problem = Problem(**{"d": 2, "horizon": 1, "x0": 1, "params": params, "terminal": jnp.sum} | problem)
    return requested((name,), ProblemVariants(problem), Stepper(Equation(problem), np.zeros(2, bool)), np.ones(2, bool))


@pytest.mark.parametrize(
    ("name", "problem", "slopes"),
    [
        ("a", {"drift": lambda t, x, b: b}, [4]),
        ("a", {"terminal": lambda x, a: jax.lax.fori_loop(0, 2, lambda i, s: s + x[i] ** a, 0.0)}, [1]),
        ("tiny", {"params": {"tiny": 1e-7, "sum": lambda tiny: 1 + 3 * tiny}, "drift": lambda t, x, sum: sum}, [3]),
        ("levy.std", {"levy": {"law": "normal", "intensity": 1, "mean": 0, "std": 0.5}}, [1]),
    ],
)
def test_a_param_is_followed_through_later_ones_loops_and_laws(name, problem, slopes):
    (tangent,) = request_for(name, **problem).tangents[name]
    assert tangent.slopes[0] == pytest.approx(slopes[0], rel=2e-3)


@pytest.mark.parametrize("unreached", [np.nan, np.inf, -np.inf])
def test_a_number_that_is_not_finite_moves_with_no_param(unreached):
    """A formula's table has such an entry after its last."""
    table = np.array([0.1, 0.2, unreached])
    request = request_for("a", drift=lambda t, x, b: b * jnp.asarray(table)[(t > 0.5).astype(int)])
    assert request.tangents["a"][0].slopes == pytest.approx([4], rel=2e-3)


@pytest.mark.parametrize(
    ("name", "problem", "message"),
    [
        ("c", {}, "'c' is not x0, hessian, t"),
        ("m", {}, "m is a matrix"),
        ("a", {"horizon": lambda a: a}, "moves the horizon or a date"),
        ("a", {"events": {"pay": {"dates": lambda a: a / 4, "value": 0}}}, "moves the horizon or a date"),
        ("a", {"drift": lambda t, x, a: jnp.where(t < a / 4, 1.0, 0.0)}, "moves a date on which"),
        ("a", {"drift": lambda t, x, b: math.sqrt(b)}, "problem.drift needs it as a plain number"),
        (
            "a",
            {
                "params": {"a": 2, "w": lambda a: np.ones(int(a))},
                "drift": lambda t, x, w: x[0] * jnp.sin(x[0] * w).sum(),
            },
            "size of an array",
        ),
        ("a", {"params": {"a": 0, "w": lambda a: abs(a)}, "drift": lambda t, x, w: w}, "a kink or a jump"),
        ("levy.intensity", {"levy": {"law": "constant", "size": 1, "intensity": lambda t, x: t}}, "holds a formula"),
    ],
)
def test_what_has_no_derivative_is_refused(name, problem, message):
    with pytest.raises(InputError, match=f"^sensitivities: .*{message}"):
        request_for(name, **problem)


def test_pasting_turns_the_layer_of_a_discrete_exercise_into_a_parabola():
    x = np.arange(-8, 24, 0.1)
    kernel, gap = np.exp(-(np.arange(-5, 5.05, 0.1) ** 2) / 2), np.maximum(x, 0) ** 2 / 2
    for _ in range(200):
        gap = np.where(x < 18, np.convolve(np.maximum(gap, 0), kernel / kernel.sum(), "same") - 0.5, gap)
    smooth, exercised = jax.vmap(pasted)(gap, np.abs(np.gradient(gap, x)))
    held = ~np.asarray(exercised) & (x < 4)
    assert np.ptp(np.diff(gap[held], 2)) > 0.004
    assert np.diff(np.asarray(smooth, float)[held][::5], 2) / 0.25 == pytest.approx(1, abs=0.05)
