"""The catalogue's reference values: against known numbers, and against one another away from the defaults."""

import importlib
import inspect
import sys
from fractions import Fraction
from pathlib import Path
from typing import Any

import jax
import numpy as np
import pytest
import yaml
from scipy import integrate, stats

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # an installed package has no top-level `problems`

from problems import american, different_rates, fourier, wave  # noqa: E402
from problems.levy import Array, Levy, convexity, exponent, first_moment, sum_exponent  # noqa: E402

CATALOGUE = ROOT / "conf" / "problem"
NO_JUMPS = {"law": "none", "coupling": "common"}
LAWS: dict[str, dict[str, Any]] = {
    "normal": {"intensity": 1.5, "mean": -0.2, "std": 0.25},
    "uniform": {"intensity": 0.7, "low": -0.5, "high": 0.2},
    "exponential": {"intensity": 0.6, "rate": 6.0},
    "bernoulli": {"intensity": 2.0, "a1": -0.3, "a2": 0.1, "p": 0.3},
    "constant": {"intensity": 0.8, "size": -0.2},
    "discrete": {"intensity": 1.2, "sizes": [-0.3, 0.05, 0.2]},
    "kou": {"intensity": 3.0, "p_up": 0.3, "rate_up": 9.0, "rate_down": 5.0},
    "variance_gamma": {"sigma": 0.2, "theta": -0.15, "nu": 0.3},
    "cgmy": {"C": 0.5, "G": 4.0, "M": 7.0, "Y": 0.6},
}


def law(name: str, coupling: str = "common", **changes: Any) -> Levy:
    return {"law": name, "coupling": coupling, **LAWS[name], **changes}


def read(name: str) -> dict[str, Any]:
    """A problem file, with a sized variant laid over its base."""
    config = yaml.safe_load((CATALOGUE / f"{name}.yaml").read_text())
    if "defaults" not in config:
        return config
    base = read(config["defaults"][0].removeprefix("/problem/"))
    return {**base, "d": config["d"], "levy": {**base.get("levy", NO_JUMPS), **config.get("levy", {})}}


def settings(name: str, **changes: Any) -> dict[str, Any]:
    """Everything that a problem's Python functions may ask for by name."""
    config = read(name)
    problem = config["problem"]
    numbers = {key: float(Fraction(value)) for key, value in {"T": problem["horizon"], **problem["params"]}.items()}
    known = {"d": config["d"], "x0": problem["x0"], "levy": config.get("levy", NO_JUMPS), **numbers, **changes}
    return {**known, "x0": np.full(known["d"], known["x0"], dtype=float)}


def reference(name: str, **changes: Any) -> Any:
    file, _, attribute = read(name)["problem"]["reference"].partition(".py:")
    function = getattr(importlib.import_module(file.replace("/", ".")), attribute)
    known = settings(name, **changes)
    assert set(inspect.signature(function).parameters) == set(known), "a reference follows every setting"
    return function(**known)


def assert_mean(samples: Array, expected: float) -> None:
    assert abs(samples.mean() - expected) < 4 * samples.std() / np.sqrt(len(samples))


def normal_jumps(rng: np.random.Generator, levy: Levy, T: float, shape: tuple[int, int]) -> Array:
    """The jumps of log prices up to T, less the compensator of the prices."""
    counts = rng.poisson(
        np.multiply(levy["intensity"], T), shape if levy["coupling"] == "independent" else (shape[0], 1)
    )
    noise = rng.standard_normal((shape[0], 1) if levy["coupling"] == "common" else shape)
    compensator = np.multiply(levy["intensity"], T) * np.expm1(levy["mean"] + levy["std"] ** 2 / 2)
    return counts * levy["mean"] + np.sqrt(counts) * levy["std"] * noise - compensator


@pytest.mark.parametrize("path", sorted(CATALOGUE.rglob("*.yaml")), ids=lambda path: path.stem)
def test_file_has_a_description_and_an_answer(path: Path) -> None:
    package, description = path.read_text().splitlines()[:2]
    assert package == "# @package _global_"
    assert description.startswith("# ")
    config = read(path.relative_to(CATALOGUE).with_suffix("").as_posix())
    assert set(config) <= {"d", "problem", "levy", "grid"}
    assert path.stem.startswith(config["problem"]["name"])
    assert {"exact", "reference"} & set(config["problem"])


@pytest.mark.parametrize(
    ("name", "changes", "value", "tolerance"),
    [
        ("ambiguity", {}, 0.639499, 1e-5),
        ("ambiguity", {"kappa": 0.0}, 0.4957, 1e-4),
        ("entropic", {}, 0.863711, 2e-6),
        ("merton_call", {}, 4.39125, 2e-6),
        ("merton_american_put", {}, 3.24125, 5e-5),
        ("kou_call", {}, 9.14732, 2e-6),
        ("vg_call", {}, 19.09935, 2e-6),
        ("cgmy_call", {}, 19.81295, 2e-6),
        ("basket_call", {}, 7.91979, 5e-5),
        ("sized/basket_call_100", {}, 7.21913, 5e-5),
        ("geometric_american_put", {}, 1.97798, 5e-5),
        ("merton_default_risk", {}, 23.2387, 5e-5),
        ("hjb", {}, 4.49293, 2e-6),
        ("hjb", {"a": 1.0}, 4.59016, 2e-6),
        ("hjb", {"a": 0.0}, 4.6002, 2e-5),
    ],
)
def test_known_value(name: str, changes: dict[str, float], value: float, tolerance: float) -> None:
    assert reference(name, **changes) == pytest.approx(value, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("ambiguity", {"levy": law("cgmy", Y=1.5)}),
        ("entropic", {"sigma": 0.0}),
        ("merton_call", {"d": 2}),
        ("kou_call", {"levy": law("kou", rate_up=0.9)}),
        ("kou_call", {"strike": 1e6}),
        ("merton_american_put", {"levy": law("exponential", rate=1.0)}),
        ("basket_call", {"levy": law("normal", "simultaneous")}),
        ("merton_american_put", {"vol": 0.0}),
        ("basket_call", {"rho": -0.05}),
        ("basket_call", {"vol": np.linspace(0.1, 0.3, 10)}),
        ("merton_default_risk", {"x0": 50}),
        ("merton_default_risk", {"levy": law("kou", "simultaneous")}),
        ("hjb", {"levy": law("normal")}),
    ],
)
def test_no_value_where_the_method_does_not_hold(name: str, changes: dict[str, Any]) -> None:
    assert reference(name, **changes) is None


def levy_integral(levy: Levy, function: Any) -> complex:
    """∫ function dλ, straight from the law's atoms or density."""
    p = levy
    match levy["law"]:
        case "bernoulli":
            return p["intensity"] * (p["p"] * function(p["a1"]) + (1 - p["p"]) * function(p["a2"]))
        case "constant" | "discrete":
            values = [function(e) for e in p.get("sizes", [p.get("size")])]
            return p["intensity"] * np.average(values, weights=p.get("probabilities"))

    def density(e: float) -> float:
        match levy["law"]:
            case "normal":
                return p["intensity"] * np.exp(-(((e - p["mean"]) / p["std"]) ** 2) / 2) / p["std"] / np.sqrt(2 * np.pi)
            case "uniform":
                return p["intensity"] * (p["low"] < e < p["high"]) / (p["high"] - p["low"])
            case "exponential":
                return p["intensity"] * (e > 0) * p["rate"] * np.exp(-p["rate"] * abs(e))
            case "kou":
                share, rate = (p["p_up"], p["rate_up"]) if e > 0 else (1 - p["p_up"], p["rate_down"])
                return p["intensity"] * share * rate * np.exp(-rate * abs(e))
            case "variance_gamma":
                decay = np.sqrt(p["theta"] ** 2 + 2 * p["sigma"] ** 2 / p["nu"])
                return np.exp((p["theta"] * e - decay * abs(e)) / p["sigma"] ** 2) / (p["nu"] * abs(e))
        return p["C"] * np.exp(-(p["M"] if e > 0 else p["G"]) * abs(e)) / abs(e) ** (1 + p["Y"])

    pieces = [(-9, -0.5), (-0.5, 0), (0, 0.2), (0.2, 9)]
    return sum(integrate.quad(lambda e: function(e) * density(e), *piece, complex_func=True)[0] for piece in pieces)


@pytest.mark.parametrize(
    "levy",
    [*map(law, LAWS), law("discrete", probabilities=[0.5, 0.4, 0.1]), *(law("cgmy", Y=y) for y in (-0.5, 0, 1, 1.4))],
    ids=lambda levy: levy["law"],
)
def test_exponent_matches_quadrature(levy: Levy) -> None:
    u = 1.7 - 0.5j
    assert exponent(levy, u) == pytest.approx(levy_integral(levy, lambda e: np.expm1(1j * u * e) - 1j * u * e), 1e-6)
    assert convexity(levy) == pytest.approx(levy_integral(levy, lambda e: np.expm1(e) - e).real, 1e-6)
    if levy.get("Y", 0) < 1:
        assert first_moment(levy) == pytest.approx(levy_integral(levy, lambda e: e).real, 1e-6)


@pytest.mark.parametrize(
    "levy",
    [law("normal"), law("normal", "simultaneous"), law("normal", "independent", intensity=[0.2, 1.0, 3.0])],
    ids=lambda levy: levy["coupling"],
)
def test_coupling_matches_simulation(levy: Levy) -> None:
    jumps = normal_jumps(np.random.default_rng(0), levy, 1.0, (200_000, 3))
    total = np.broadcast_to(jumps, (200_000, 3)).sum(axis=1) + 3 * (convexity(levy) or 0)
    expected = complex(np.exp(sum_exponent(levy, 3, 1.3)))
    assert_mean(np.cos(1.3 * total), expected.real)
    assert_mean(np.sin(1.3 * total), expected.imag)


@pytest.mark.parametrize("name", ["wave", "sized/wave_50", "sized/wave_100", "sized/wave_1000"])
def test_wave_matches_its_formula(name: str) -> None:
    known = settings(name)
    x = np.linspace(-0.2, 0.3, known["d"])
    del known["x0"]
    q, w, tau = known["levy"]["mean"] * np.sqrt(len(x)), np.exp(-(0.2**2) / 2), 0.7
    size = np.exp(-tau * (0.5**2 / 2 + 2 * (1 - w * np.cos(q))))
    phase = x.sum() / np.sqrt(len(x)) + 2 * tau * (w * np.sin(q) - q)
    value, gradient = jax.jit(jax.value_and_grad(lambda t, x: wave.exact(t, x, **known), 1))(0.3, x)
    assert 0.9 < q <= 1
    assert value == pytest.approx(2 + size * np.cos(phase), rel=1e-6)
    np.testing.assert_allclose(gradient, -size * np.sin(phase) / np.sqrt(len(x)), atol=1e-6)


@pytest.mark.parametrize(
    "changes",
    [
        {"strike": 130.0, "T": 3.0},
        {"x0": 0.8, "strike": 1.0, "r": -0.01, "levy": law("normal")},
        {"levy": law("normal", intensity=300.0, mean=0.005, std=0.02)},
        {"vol": 0.0, "levy": law("normal")},
    ],
)
def test_series_matches_fourier(changes: dict[str, Any]) -> None:
    assert reference("merton_call", **changes) == pytest.approx(
        fourier.call(**settings("merton_call", **changes)), 1e-6
    )


@pytest.mark.parametrize("xi", [0.0, 1e-5])
def test_bates_tends_to_merton(xi: float) -> None:
    variance = 0.04 + (0.09 - 0.04) * -np.expm1(-2.0) / 2.0  # the variance's average along its deterministic path
    merton = reference("merton_call", T=1.0, vol=np.sqrt(variance), levy=read("bates_call")["levy"])
    assert reference("bates_call", x0=[100, 0.09], xi=xi) == pytest.approx(merton, 1e-5)


def test_bates_matches_simulation() -> None:
    changes = {"strike": 120.0, "xi": 0.38}  # out of the money, where the sign of rho matters most
    p, rng, paths, steps = settings("bates_call", **changes), np.random.default_rng(0), 100_000, 100
    h, v = p["T"] / steps, np.full(paths, p["x0"][1])
    log_s = np.log(p["x0"][0]) + normal_jumps(rng, p["levy"], p["T"], (paths, 1))[:, 0]
    for _ in range(steps):
        positive = np.maximum(v, 0)
        first, second = np.sqrt(positive * h) * rng.standard_normal((2, paths))
        log_s += (p["r"] - positive / 2) * h + first
        v += p["kappa"] * (p["theta"] - v) * h + p["xi"] * (p["rho"] * first + np.sqrt(1 - p["rho"] ** 2) * second)
    payoff = np.exp(-p["r"] * p["T"]) * np.maximum(np.exp(log_s) - p["strike"], 0)
    assert_mean(payoff, reference("bates_call", **changes))


@pytest.mark.parametrize("name", LAWS)
def test_american_put_is_european_without_interest(name: str) -> None:
    changes = {"r": 0.0, "strike": 105.0, "levy": law(name)}
    european = reference("merton_call", **changes) + 105 - 100
    assert reference("merton_american_put", **changes) == pytest.approx(european, 1e-4)


def test_american_put_matches_a_binomial_tree() -> None:
    steps, r, vol, spot, strike = 4000, 0.06, 0.3, 36.0, 40.0
    up, growth = np.exp(vol / np.sqrt(steps)), np.exp(r / steps)
    p = (growth - 1 / up) / (up - 1 / up)
    payoff = np.maximum(strike - spot * up ** np.arange(-steps, steps + 1), 0)
    value = payoff[::2]
    for i in range(1, steps + 1):
        value = np.maximum((p * value[1:] + (1 - p) * value[:-1]) / growth, payoff[i:-i:2])
    assert american.put(1, 1.0, np.array([spot]), NO_JUMPS, r, vol, strike) == pytest.approx(value[0], 1e-4)


def test_geometric_put_matches_simulation_without_interest() -> None:
    levy, vol = law("normal", "independent", intensity=[0.2, 1.0, 3.0]), np.array([0.1, 0.2, 0.4])
    # Convex payoff, no interest and a falling mean: early exercise gains nothing.
    value = reference("geometric_american_put", d=3, x0=[80, 100, 130], r=0.0, vol=vol, levy=levy)
    rng, shape = np.random.default_rng(0), (400_000, 3)
    logs = np.log([80, 100, 130]) - vol**2 / 2 + vol * rng.standard_normal(shape) + normal_jumps(rng, levy, 1.0, shape)
    assert_mean(np.maximum(100 - np.exp(logs.mean(axis=1)), 0), value)


@pytest.mark.parametrize("name", LAWS)
def test_basket_of_one_is_a_plain_call(name: str) -> None:
    changes = {"d": 1, "T": 1.0, "vol": 0.2, "strike": 95.0, "levy": law(name, "independent")}
    assert reference("basket_call", rho=0.5, **changes) == pytest.approx(reference("merton_call", **changes), 1e-4)


def test_basket_matches_simulation() -> None:
    levy, x0 = law("normal", "independent", intensity=[0.2, 1.0, 3.0]), np.array([80, 100, 130])
    rng, shape = np.random.default_rng(0), (400_000, 3)
    brownian = rng.multivariate_normal(np.zeros(3), 0.6 + 0.4 * np.eye(3), shape[0])
    prices = x0 * np.exp(0.05 - 0.02 + 0.2 * brownian + normal_jumps(rng, levy, 1.0, shape))
    value = reference("basket_call", d=3, x0=x0, rho=0.6, levy=levy)
    assert_mean(np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 100, 0), value)


def test_large_basket_follows_the_expansion_in_one_over_d() -> None:
    limit = reference("merton_call", T=1.0, vol=0.2 * np.sqrt(0.3), levy=NO_JUMPS)
    excess = (reference("sized/basket_call_100") - limit) / 10
    assert reference("sized/basket_call_1000") - limit == pytest.approx(excess, rel=0.02)


def test_hjb_matches_the_noncentral_chi_square() -> None:
    mean = stats.ncx2(3, 3 * 0.7**2 / 0.8).expect(lambda q: ((1 + 0.8 * q) / 2) ** -2.5)
    assert reference("hjb", d=3, T=0.4, x0=0.7, a=2.5) == pytest.approx(-np.log(mean) / 2.5, 1e-6)


def test_entropic_matches_simulation() -> None:
    levy, rng, shape = law("normal", "independent"), np.random.default_rng(0), (200_000, 4)
    x = 0.2 + 0.6 * rng.standard_normal(shape) + normal_jumps(rng, levy, 1.0, shape) + (convexity(levy) or 0)
    value = reference("entropic", d=4, x0=0.2, a=3.0, levy=levy)
    assert_mean(np.exp(-3 * (1 + np.tanh(x.sum(axis=1) / 2))), np.exp(-3 * value))


@pytest.mark.parametrize("name", ["kou", "variance_gamma"])
def test_ambiguity_over_a_short_horizon(name: str) -> None:
    # At T near 0 the driver acts on the terminal value alone.
    levy, T = law(name), 1e-3
    gain = reference("ambiguity", T=T, levy=levy) - reference("ambiguity", T=T, levy=levy, kappa=0.0)
    assert gain == pytest.approx(0.5 * T * abs(levy_integral(levy, lambda e: np.cos(0.5 + e) - np.cos(0.5))), rel=0.02)


def test_default_risk_matches_simulation_at_a_constant_rate() -> None:
    levy, x0 = law("normal", "simultaneous"), np.array([28, 30, 35])
    rng, shape = np.random.default_rng(0), (400_000, 3)
    prices = x0 * np.exp(0.1 - 0.15**2 / 2 + 0.15 * rng.standard_normal(shape) + normal_jumps(rng, levy, 1.0, shape))
    value = reference("merton_default_risk", d=3, T=1.0, x0=x0, mu=0.1, q_low=0.2, levy=levy)
    assert_mean(np.exp(-0.02 - 0.2 / 3) * prices.min(axis=1), value)


def test_the_different_rates_bracket():
    market = {"d": 100, "T": 0.5, "x0": 100, "vol": 0.2, "strike_low": 120, "strike_high": 150, "paths": 1000}
    assert different_rates.bracket(r_lend=0.06, r_borrow=0.06, **market)[:2] == pytest.approx([21.093] * 2, abs=1e-3)
    assert different_rates.bracket(r_lend=0.04, r_borrow=0.04, **market)[:2] == pytest.approx([20.657] * 2, abs=1e-3)
    lower, upper, error = different_rates.bracket(r_lend=0.04, r_borrow=0.06, **market)
    assert 21.093 < lower < upper < lower + 0.02
    assert upper + 10 * error < 21.299
    stated = yaml.safe_load((ROOT / "conf/problem/different_rates.yaml").read_text("utf-8"))["problem"]["reference"]
    assert lower - 3 * error < stated < upper + 3 * error
