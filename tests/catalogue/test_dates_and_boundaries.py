"""The references of the catalogue's contracts, against published values and against other methods."""

import importlib
import inspect
import sys
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # an installed package has no top-level `problems`

from problems import autocall  # noqa: E402
from problems.black_scholes import lognormal_call  # noqa: E402

CATALOGUE = ROOT / "conf" / "problem"


def read(name):
    config = OmegaConf.load(CATALOGUE / f"{name}.yaml")
    bases = [read(base.removeprefix("/problem/")) for base in config.pop("defaults", [])[:1]]
    return OmegaConf.to_container(OmegaConf.merge(*bases, config))


def reference(name, **changes):
    config = read(name)
    problem = config["problem"]
    file, _, attribute = problem["reference"].partition(".py:")
    function = getattr(importlib.import_module(file.replace("/", ".")), attribute)
    known = {"d": config["d"], "T": problem["horizon"], "x0": np.full(config["d"], float(problem["x0"]))}
    known |= {"levy": config.get("levy", {"law": "none"}), **problem["params"], **changes}
    assert set(inspect.signature(function).parameters) == set(known), "a reference follows every setting"
    return function(**known)


@pytest.mark.parametrize(
    ("name", "changes", "value", "tolerance"),
    [
        ("sized/bermudan_max_call_2", {}, 13.902, 5e-4),
        ("bermudan_max_call", {}, 26.156, 1e-3),
        ("sized/bermudan_max_call_10", {}, 38.334, 1e-3),
        ("sized/bermudan_max_call_50", {}, 69.75, 5e-3),
        ("sized/bermudan_max_call_uneven", {"vol": 0.1 + np.arange(1, 21) / 40}, 149.77, 5e-3),
        ("barrier_call", {}, 6.7924, 5e-5),
        ("sized/barrier_call_double", {}, 6.3383, 5e-5),
        ("kou_barrier_call", {}, 1.040582, 1e-5),
        ("daily_barrier_call", {}, 2.493843, 2e-5),
    ],
)
def test_published_value(name, changes, value, tolerance):
    assert reference(name, **changes) == pytest.approx(value, abs=tolerance)


@pytest.mark.parametrize("changes", [{"vol": 0.3}, {"exercises": 3}, {"x0": np.full(5, 90.0)}])
def test_a_published_interval_holds_in_its_setting_only(changes):
    assert reference("bermudan_max_call", **changes) is None


def test_local_volatility_with_a_flat_table_is_a_mixture_of_black_scholes_prices():
    surface = np.loadtxt(CATALOGUE / "local_volatility.csv", delimiter=",")
    assert reference("local_volatility", surface=surface) == pytest.approx(8.75894, abs=2e-5)
    surface[1:, 1:] = 0.25
    scores, weights = np.polynomial.hermite_e.hermegauss(40)
    paid = 100 * np.exp((0.03 - 0.25**2 / 2) * 0.4 + 0.25 * np.sqrt(0.4) * scores) - 3
    mixture = np.exp(-0.03) * weights @ lognormal_call(paid * np.exp(0.03 * 0.6), 100, 0.25**2 * 0.6) / weights.sum()
    assert reference("local_volatility", surface=surface) == pytest.approx(mixture, rel=2e-6)


def test_the_autocallable_states_what_its_monte_carlo_gives():
    value, half_width = autocall.catalogue_value(2**13)
    assert abs(value - read("autocallable")["problem"]["reference"]) < 2 * half_width < 0.2
