"""The references for sensitivities and for many dimensions, and how runs are scored against them."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.stats import norm

sys.path.insert(0, str(Path(__file__).parents[2]))  # an installed package has no top-level `problems`

from problems import basket, merton, rainbow, uneven_basket  # noqa: E402
from tests.benchmarks import differences  # noqa: E402
from tests.benchmarks.generator.choices import Dice  # noqa: E402
from tests.benchmarks.generator.factor import Factor  # noqa: E402
from tests.benchmarks.generator.families import WIDE, draw, family_of  # noqa: E402
from tests.benchmarks.generator.slopes import on_factor  # noqa: E402
from tests.benchmarks.greeks.references import PROBLEMS, path_of, settings_of, stored  # noqa: E402
from tests.benchmarks.greeks.scores import pooled, scores  # noqa: E402


@pytest.mark.parametrize(
    ("name", "pricer"),
    [("high_basket", uneven_basket.call), ("high_best_loop", rainbow.best_of_call), ("merton_digital", merton.digital)],
)
def test_a_case_states_what_its_pricer_gives(name, pricer):
    stated = yaml.safe_load(path_of(name).read_text())["problem"]["reference"]
    assert pricer(**settings_of(name)) == pytest.approx(stated, rel=1e-6)


def test_the_one_factor_pricers_match_other_methods():
    known = settings_of("basket_call")
    assert uneven_basket.call(**known) == pytest.approx(basket.call(**known), rel=1e-5)
    one = known | {"d": 1, "x0": np.array([90.0])}
    call = merton.call(**{key: value for key, value in one.items() if key != "rho"})
    assert rainbow.best_of_call(**one) == pytest.approx(call, rel=1e-6)
    assert rainbow.worst_of_put(**settings_of("worst_of")) == pytest.approx(19.381, abs=0.006)  # by Monte Carlo


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "merton_american_put"])  # that one is slow
def test_the_stored_sensitivities_are_current(name):
    pricer, steps = PROBLEMS[name]
    assert list(stored(name)) == list(steps), "run with --store"
    value, _ = differences.sensitivities(pricer, settings_of(name), {"r": steps["r"]})["r"]
    assert value == pytest.approx(stored(name)["r"][0], rel=1e-5)


def test_the_stored_american_put_obeys_its_scaling():
    """Doubling the spot and the strike doubles the price."""
    known = stored("merton_american_put")
    assert 100 * (known["x0"][0].item() + known["strike"][0]) == pytest.approx(3.24125, rel=1e-4)


def test_a_factors_chain_rule_matches_direct_differences():
    factor = next(f for f in (Factor(Dice(3, i), (3,), jumps=0, curved=0) for i in range(9)) if f.market)
    x0, centre = np.array(factor.x0), factor.start + factor.deviation / 2
    found = on_factor(factor, lambda: (norm.cdf(factor.start, centre, factor.deviation), 0))()
    steps = dict.fromkeys(("x0", "hessian"), 0.01 * factor.deviation * x0)
    direct = differences.sensitivities(
        lambda x0: norm.cdf(factor.coordinate(x0).mean(), centre, factor.deviation), {"x0": x0}, steps
    )
    for name, (value, _) in direct.items():
        assert found[name][0] == pytest.approx(value, rel=1e-4)


def test_the_wide_families_price_what_they_draw():
    assert {family_of(index) for index in range(120, 144)} == set(WIDE)
    assert all(np.isfinite(draw(0, index).price()[0]) for index in range(120, 129))


def test_scores_count_each_pair_of_a_hessian_once():
    found = {
        "hessian": {"value": [[3, 0.5], [0.5, 4]], "error_estimate": [[0.1, 0.1], [0.1, 0.1]]},
        "vol": {"value": 2.1, "error_estimate": 0.3},
    }
    scored = scores({"sensitivities": found}, {"hessian": (np.diag([3, 4]), 0), "vol": (2, 0), "r": (1, 0)})
    assert [score["error"] for score in scored.values()] == pytest.approx([0.5**0.5 / 5, 0.05])
    assert pooled(scored.values()) == pytest.approx((0.75, 1.6))
