"""The pricers for stationary problems, reflecting walls, stores and choices, against second methods."""

import sys
from pathlib import Path

import numpy as np
import pytest

sys.path.insert(0, str(Path(__file__).parents[2]))  # an installed package has no top-level `problems`

from problems import stationary, swing  # noqa: E402
from problems.black_scholes import lognormal_call  # noqa: E402
from problems.chain import Chain, Wall, limit  # noqa: E402
from tests.benchmarks.generator.choices import NO_JUMPS  # noqa: E402
from tests.benchmarks.generator.families.stores import store_value  # noqa: E402


def test_a_queue_has_the_mean_of_a_reflected_brownian_motion():
    def value_on(cells):
        s = np.linspace(0, 8, cells + 1)
        chain = Chain(s, -1, 1, 0, 0, (Wall(), Wall(1)))
        return chain.at(chain.rolled_back(2, s), 0.2)

    assert limit(value_on, 160)[0] == pytest.approx(0.4727505, abs=2e-5)


def test_a_jump_over_a_reflecting_wall_pays_its_flux():
    """By Dynkin's formula, u = −x solves this equation."""
    s = np.linspace(0, 1, 101)
    chain = Chain(s, 0.3, 0.5, 1, 0.3 - s, (Wall(1), Wall(-1)))
    chain.add_jumps(np.array([-0.43, 0.27]), np.array([2.0, 1.0]))
    np.testing.assert_allclose(chain.steady(), -s, atol=1e-9)


def test_a_perpetual_game_put_is_cancelled_at_the_strike():
    s = np.linspace(-2, 10, 601)
    put, power = np.maximum(1 - np.exp(s), 0), 2 * 0.05 / 0.3**2
    chain = Chain(s, 0.05 - 0.3**2 / 2, 0.3**2, 0.05, 0, (Wall(value=lambda s: 1 - np.exp(s)), Wall()))
    assert chain.at(chain.steady(None, put, put + 0.1), 0.5) == pytest.approx(0.1 * np.exp(-0.5 * power), rel=1e-4)


def test_the_regulator_in_a_ball_matches_a_simulation_of_its_policy():
    levy = {"law": "normal", "intensity": 2, "mean": 0, "std": 0.1, "coupling": "simultaneous"}
    (chain, u), rng, h = stationary.in_the_ball(400, 20, levy, 0.3, 0.25, 1, 1, 1), np.random.default_rng(0), 2e-3
    x, total, paths = np.full((2000, 20), 0.5 / 20**0.5), 0.0, 2000
    for t in np.arange(0, 3, h):
        radii = np.linalg.norm(x, axis=1)
        inside = radii < 1 - 0.5826 * 0.3 * h**0.5  # a wall that is watched at steps seems further away
        x, radii, speed = x[inside], radii[inside], 2 * np.interp(radii[inside], chain.nodes, chain.slope(u))
        total += np.exp(-t) * (np.sum(~inside) + h * np.sum(0.25 * speed**2 + radii**2))
        deviations = np.sqrt(0.09 * h + 0.01 * rng.poisson(2 * h, (len(x), 1)))
        x = x * (1 - h * speed / radii)[:, None] + deviations * rng.normal(size=x.shape)
    assert total / paths == pytest.approx(chain.at(u, 0.5), rel=0.008)


def test_queues_without_service_match_the_closed_form():
    decay = 0.5 + np.sqrt(0.5**2 + 2 * 0.5)
    expected = 2 / 0.5 * (1 + 0.5 / 0.5 + np.exp(-decay) / decay)
    assert stationary.queues(3, np.ones(3), NO_JUMPS, 0.5, 1, 0.3, 2, 1, 0.5, 0) == pytest.approx(
        3 * expected, rel=1e-5
    )


def test_a_swing_with_a_right_for_each_date_is_a_strip_of_puts():
    dates = np.arange(1, 5) / 4
    strip = sum(lognormal_call(30 * np.exp(-0.05 * t), 30.0, 0.16 * t) for t in dates)
    assert swing.put(2, 1, np.array([30.0, 4]), NO_JUMPS, 0.05, 0.4, 30, 4) == pytest.approx(strip, rel=1e-5)
    assert swing.put(2, 1, np.array([30.0, 3]), NO_JUMPS, 0.05, 0.4, 30, 12) == pytest.approx(11.74972, rel=1e-5)


def test_a_store_under_a_known_price_fills_once_and_empties_once():
    def price_at(t, s):
        return 1 + t + 0 * s

    value = store_value(1, 0, 0, 1, 0.1, price_at, 4, 2, np.zeros_like, 48)
    assert value == pytest.approx((1 - 1 / 16) - 1 / 8, rel=1e-6)
