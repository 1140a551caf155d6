"""The rule from the grids' values to a limit, and the rule for more work."""

import numpy as np
import pytest

from dfbdp_cli.solver.error.budget import Offer, buy, worth_of
from dfbdp_cli.solver.error.limit import limit_of

STEPS = np.array([1 / 32, 1 / 16, 1 / 8])


def limit(values, noise=1e-9, order=2, size=1.0):
    return limit_of(STEPS.tolist(), np.asarray(values).tolist(), [noise] * 3, [0.0] * 3, order, size)


@pytest.mark.parametrize(("planned", "true"), [(2, 2), (2, 1), (1, 1), (1, 0.5)])
def test_the_order_is_found_and_its_error_removed(planned, true):
    errors = 1e-3 * (32 * STEPS) ** true * (1 + 0.1 * STEPS)
    found = limit(1 + errors, order=planned)
    assert (found.order, found.settled) == (true, True)
    assert abs(found.value - 1) < min(found.bound, 0.4 * errors[0])


def test_the_bound_covers_noisy_values_without_being_wide():
    rng, ratios = np.random.default_rng(0), []
    for _ in range(300):
        order, noise = rng.choice([1, 2]).item(), 10 ** rng.uniform(-5, -3)
        errors = rng.normal() * 10 ** rng.uniform(-5, -2.5) * (32 * STEPS) ** order * (1 + 2 * rng.normal() * STEPS)
        found = limit(1 + errors + noise * rng.normal(size=3), noise, order)
        ratios.append(abs(found.value - 1) / found.bound)
    assert np.mean(np.array(ratios) < 1) > 0.93
    assert np.median(ratios) > 0.2


@pytest.mark.parametrize("error", [lambda h: 8 * h * h - 0.47 * h, lambda h: h**0.5 + h / 2])
def test_a_late_start_and_a_low_order_are_both_covered(error):
    steps = 2.0 ** np.arange(4) / 320
    found = limit_of(steps.tolist(), (1 + error(steps)).tolist(), [1e-7] * 4, [0.0] * 4, 1, 1.0)
    assert abs(found.value - 1) < found.bound


@pytest.mark.parametrize(
    ("steps", "values", "noise", "order", "truth"),
    [
        ([96, 48, 24, 12], [25.9584, 25.883, 25.7228, 25.526], [5.1e-3, 7.2e-3, 7.9e-3, 8e-3], 2, 26.192),
        ([30, 15, 8], [0.368854, 0.369848, 0.371284], [2.9e-5, 2.9e-5, 5.3e-5], 1, np.exp(-1)),
        ([32, 16, 8], [3, 3.0008, 3.0001], [1e-4, 2.7e-4, 5e-4], 2, 3),
    ],
    ids=["a digital payoff under a quadratic driver", "a first-order scheme on the paper's example", "unlucky noise"],
)
def test_misleading_values_stay_in_doubt(steps, values, noise, order, truth):
    found = limit_of([1 / each for each in steps], values, noise, [0.0] * len(steps), order, truth)
    assert abs(found.value - truth) < found.bound


def test_a_noisy_derivative_is_covered_under_the_severity_of_y0():
    """Like the vega of a digital payoff under a driver in z², of 2.7. Alone, its grids seem to have converged."""
    steps = [1 / 128, 1 / 64, 1 / 32, 1 / 16, 1 / 8]
    y0 = limit_of(steps, [2.0001, 2.0176, 2.0477, 2.0816, 2.1418], [1.5e-3] * 5, [0.0] * 5, 2, 2.0)
    alone, informed = (
        limit_of(steps[:3], [2.2, 2.12, 1.9], [0.17, 0.075, 0.17], [0.0] * 3, y0.order, 10 * factor)
        for factor in (1, y0.severity)
    )
    assert abs(alone.value - 2.7) > alone.bound
    assert abs(informed.value - 2.7) < informed.bound


def test_units_and_offsets_do_not_matter():
    values = np.array([1.001, 1.004, 1.02])
    plain, other = limit(values, 1e-4), limit(7 - 1e6 * values, 100.0, size=1e6)
    assert (other.value, other.bound) == pytest.approx((7 - 1e6 * plain.value, 1e6 * plain.bound))


def test_values_that_move_more_on_finer_grids_have_not_settled():
    found = limit([1.03, 1.01, 1.0])
    assert not found.settled
    assert found.bound > 0.01


@pytest.mark.parametrize(("roughness", "expected"), [(1, 100), (4, 400), (50, 1200)])
def test_a_bound_at_k_times_its_goal_gets_k_times_the_work_up_to_the_budget(roughness, expected):
    spent = [10.0]

    def offers():
        now, then = (roughness * (100 / work) ** 0.5 for work in (sum(spent), sum(spent) + 10))
        yield Offer(worth_of(now - then, now, 1.0, 100.0), 10.0, lambda: spent.append(10.0))

    buy(offers, 1200.0)
    assert sum(spent) == pytest.approx(expected, abs=10)
