"""The references for strong dynamics: each pricer against a closed form, or a case whose value came another way."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

sys.path.insert(0, str(Path(__file__).parents[2]))  # an installed package has no top-level `problems`

from problems import dynamics  # noqa: E402
from tests.benchmarks.generator.families import DYNAMICS, ROUND, draw  # noqa: E402
from tests.benchmarks.generator.families.early_exits import stable_exit_time  # noqa: E402
from tests.benchmarks.generator.families.flows import field_of, simulated  # noqa: E402
from tests.benchmarks.generator.families.passages import time_to_pass  # noqa: E402
from tests.benchmarks.generator.families.populations import on_a_lattice  # noqa: E402
from tests.benchmarks.generator.families.reactions import reacted  # noqa: E402
from tests.benchmarks.generator.families.riccati import least_cost  # noqa: E402
from tests.benchmarks.generator.families.wells import cost_in_a_well  # noqa: E402
from tests.benchmarks.problems import CASES  # noqa: E402


def table(name):
    return np.loadtxt(CASES / name, delimiter=",")


def stated(name):
    return yaml.safe_load((CASES / f"{name}.yaml").read_text())["problem"]["reference"]


NO_JUMPS = {"law": "none"}
ORIGINS = {
    "well_passage": lambda: time_to_pass(100, -1, 4, 1, 1)[0],
    "kpp_front": lambda: reacted(2, 10, 2**0.5, "6 * y * (1 - y)", "sigmoid(-s)**2", {})[0],
    "lq_unstable": lambda: least_cost(1, table("lq_start.csv"), table("lq_A.csv"), 0.5, 1, 0.5, 1),
}


@pytest.mark.parametrize("name", ORIGINS)
def test_a_pricer_finds_the_reference_of_a_case(name):
    assert ORIGINS[name]() == pytest.approx(stated(name), rel=2e-5)


def test_the_deep_well_has_its_known_value_in_each_coordinate():
    assert cost_in_a_well(1, -1, 20, 1, 3, 1)[0] == pytest.approx(8.667358, rel=2e-5)
    assert dynamics.deep_well(2, 1, np.full(2, -1.0), NO_JUMPS, 20, 1, 3) == pytest.approx(2 * 8.667358, rel=2e-5)
    assert dynamics.deep_well(1, 1, np.ones(1), NO_JUMPS, 0.1, 1, 3) is None


@pytest.mark.parametrize(("founders", "birth", "death"), [(1, 2, 1), (3, 1, 1), (2, 0.5, 0.8)])
def test_kendalls_formula_matches_the_lattice(founders, birth, death):
    reactions = [([1], f"{birth} * x[0]"), ([-1], f"{death} * x[0]")]
    expected = on_a_lattice(4, [founders], reactions, "x[0] < 0.5", {}, [200])
    assert dynamics.birth_death(1, 4, np.array([founders]), NO_JUMPS, birth, death) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("risk", [0, 0.001, 0.02])
def test_the_cost_of_liquidation_matches_riccatis_equation(risk):
    x0 = np.array([10.0, -3.0])
    expected = least_cost(1.5, x0, np.zeros((2, 2)), 0.001, risk, 0.7, 0)
    assert dynamics.liquidation(2, 1.5, x0, NO_JUMPS, 0.001, risk, 0.7) == pytest.approx(expected, rel=1e-6)


def test_the_ball_has_no_stationary_value_over_a_short_horizon():
    assert dynamics.ball_poisson(50, 1, np.full(50, 0.1), NO_JUMPS) == pytest.approx(0.5)
    assert dynamics.ball_poisson(2, 1, np.zeros(2), NO_JUMPS) is None


def test_split_steps_find_the_reference_of_the_ring():
    value, uncertainty = simulated(field_of("Lorenz-96", 8), 1, table("lorenz_start.csv"), 0.5, lambda x: x[0], 2**11)
    assert abs(value - stated("lorenz96")) < uncertainty < 0.05


def test_the_stable_exit_time_is_brownian_at_two_and_cauchys_at_one():
    assert stable_exit_time(7, 2) == pytest.approx(1 / 14)
    assert stable_exit_time(1, 1) == pytest.approx(1)


@pytest.mark.parametrize("family", sorted(set(DYNAMICS) - {"flows"}))
def test_a_random_problem_has_a_sharp_reference(family):
    value, uncertainty = draw(0, ROUND.index(family)).price()
    assert uncertainty < 3e-4 * abs(value)
