"""The answers of the problems with feedback and control, against published values and against other methods."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # an installed package has no top-level `problems`

from problems import market_making, portfolio, regulator, uncertain_volatility  # noqa: E402
from problems.black_scholes import lognormal_call  # noqa: E402
from tests.benchmarks.formulas import settings  # noqa: E402


def stated(name, **changes):
    return settings(yaml.safe_load((ROOT / f"conf/problem/{name}.yaml").read_text()) | changes)


@pytest.mark.parametrize(("d", "value"), [(10, 2.448750), (50, 12.440103)])
def test_regulator(d, value):
    known = stated("regulator", d=d)
    del known["levy"]
    assert regulator.exact(0.0, known.pop("x0"), **known) == pytest.approx(value, rel=3e-6)


@pytest.mark.parametrize(("d", "value"), [(1, 11.2046), (10, 9.5535)])
def test_uncertain_volatility(d, value):
    assert uncertain_volatility.call_spread(**stated("uncertain_volatility", d=d)) == pytest.approx(value, abs=1e-4)


def test_the_lowest_price_of_a_call_is_at_the_lowest_volatility():
    value, _ = uncertain_volatility.highest_price(lambda s: -np.maximum(s - 105, 0), 1, 2, 100, 0.03, 0.15, 0.3)
    assert -value == pytest.approx(lognormal_call(100, 105 * np.exp(-0.06), 2 * 0.15**2), rel=1e-5)


def test_market_making():
    assert market_making.reference(**stated("market_making")) == pytest.approx(68.2558, abs=5e-5)


def test_free_quotes_make_the_exponential_of_u_solve_a_linear_system():
    x = np.arange(-20, 21)
    generator = 9 / np.e * (np.eye(41, k=1) + np.eye(41, k=-1)) - np.diag(2 * 0.1 * x**2)
    expected = np.log(expm(0.7 * generator)[23] @ np.exp(-2 * 0.05 * x**2)) / 2
    assert market_making.Dealer(9, 2, 0.1, 0.05).value(0.7, 3) == pytest.approx(expected, rel=1e-7)


def test_both_of_the_portfolios_bounds_bind():
    known = stated("portfolio")
    jumps = portfolio.shocks(*(known[name] for name in ("levy", "beta", "failure_rate", "failure_loss")))
    shares, _ = portfolio.best_shares(known["gamma"], known["excess"], known["covariance"], jumps, 0, known["limit"])
    assert known["limit"] == shares[0] > shares[1] > shares[2] == 0
