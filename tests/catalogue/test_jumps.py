"""The references for varying intensities, several sources, NIG and the stable law."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # an installed package has no top-level `problems`

from problems import affine, basket, crash, fourier, regimes  # noqa: E402
from tests.benchmarks.formulas import evaluate, settings  # noqa: E402
from tests.benchmarks.generator.families import JUMPS, ROUND, draw  # noqa: E402


def read(name):
    return yaml.safe_load((ROOT / f"conf/problem/{name}.yaml").read_text())


def without_levy(name, **changes):
    return {key: value for key, value in settings(read(name)).items() if key != "levy"} | changes


@pytest.mark.parametrize(
    ("name", "pricer", "changes", "expected", "tolerance"),
    [
        ("hawkes_call", affine.hawkes_call, {}, 12.53925, 1e-5),
        ("hawkes_call", affine.hawkes_call, {"excitation": 0}, 11.40507, 1e-5),
        ("regime_put", regimes.put, {}, 10.545894, 1e-6),
        ("regime_put", regimes.put, {"x0": [100, 1]}, 13.106694, 1e-6),
        ("regime_put", regimes.put, {"x0": [100, 2]}, 14.911633, 1e-6),
        ("svcj_call", affine.svcj_call, {}, 6.8619, 1e-4),
    ],
)
def test_known_values(name, pricer, changes, expected, tolerance):
    assert pricer(**without_levy(name, **changes)) == pytest.approx(expected, abs=tolerance)


def test_nig_call():
    assert fourier.dividend_call(**settings(read("nig_call"))) == pytest.approx(9.630007, abs=1e-6)


def test_without_crashes_the_basket_matches_conditional_monte_carlo():
    given = without_levy("crash_basket", calm=0, panic=0)
    levy = {"law": "normal", "intensity": 0.5, "mean": -0.1, "std": 0.15, "coupling": "independent"}
    expected = basket.call(levy=levy, **{key: given[key] for key in ("d", "T", "x0", "r", "vol", "strike", "rho")})
    assert crash.call(**given) == pytest.approx(expected, rel=5e-5)


def test_the_fractional_solution_solves_its_equation():
    problem, s = read("fractional")["problem"], np.arange(16) * np.pi / 8
    names = {"T": 1, "alpha": 1.3, "scale": 0.7, "k": 1, "x": s, "dot": np.multiply, "norm": abs}

    def at(key, **given):
        for name, formula in problem["define"].items():
            given[name] = evaluate(formula, **given, **names)
        return evaluate(problem[key], **given, **names)

    before, u, after = (at("exact", t=t) for t in (0.2999, 0.3, 0.3001))
    operator = np.fft.irfft(-((0.7 * np.arange(9)) ** 1.3) * np.fft.rfft(u))
    assert np.abs((after - before) / 2e-4 + operator + at("driver", t=0.3, y=u)).max() < 1e-7
    assert at("terminal", t=1) == pytest.approx(at("exact", t=1))


@pytest.mark.parametrize("family", sorted(set(JUMPS)))
def test_a_random_problem_has_a_sharp_reference(family):
    value, uncertainty = draw(0, ROUND.index(family)).price()
    assert uncertainty < 2e-5 * abs(value)
