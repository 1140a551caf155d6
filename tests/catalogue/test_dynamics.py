"""The references for strong dynamics: each pricer against a closed form, or a case whose value came another way."""

import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

sys.path.insert(0, str(Path(__file__).parents[2]))  # an installed package has no top-level `problems`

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


def extinction():
    return on_a_lattice(4, [1], [([1], "2 * x[0]"), ([-1], "x[0]")], "x[0] < 0.5", {}, [200])


ORIGINS = {
    "deep_well": lambda: cost_in_a_well(1, -1, 20, 1, 3, 1)[0],
    "well_passage": lambda: time_to_pass(100, -1, 4, 1, 1)[0],
    "birth_death": extinction,
    "kpp_front": lambda: reacted(2, 10, 2**0.5, "6 * y * (1 - y)", "sigmoid(-s)**2", {})[0],
    "liquidation": lambda: least_cost(1, np.array([10.0]), np.zeros((1, 1)), 0.001, 0.001, 1, 0),
    "lq_unstable": lambda: least_cost(1, table("lq_start.csv"), table("lq_A.csv"), 0.5, 1, 0.5, 1),
}


@pytest.mark.parametrize("name", ORIGINS)
def test_a_pricer_finds_the_reference_of_a_case(name):
    assert ORIGINS[name]() == pytest.approx(stated(name), rel=2e-5)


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
