"""A solve's name is a problem, and then any overrides.

The problem is a built-in one, a file in cases/, random/SEED/INDEX, or the path of a file.
"""

from functools import cache
from pathlib import Path

import yaml

from . import running
from .generator.files import stated_uncertainty, write
from .running import ROOT

CASES = ROOT / "tests/benchmarks/cases"
# How far a built-in reference may itself be off, where that is not small beside the bound: see docs/catalogue.md.
UNCERTAINTY = {
    "different_rates": 0.003,
    "crash_basket": 0.0005,
    "autocallable": 0.007,
    "sized/bermudan_max_call_2": 0.0003,
    "bermudan_max_call": 0.018,
    "sized/bermudan_max_call_10": 0.034,
    "sized/bermudan_max_call_uneven": 0.29,
    "sized/bermudan_max_call_50": 0.2,
}


def catalogue():
    """The problems of `experiment=catalogue`."""
    sweep = yaml.safe_load((ROOT / "conf/experiment/catalogue.yaml").read_text())["hydra"]["sweeper"]["params"]
    return sweep["problem"].replace(" ", "").split(",")


def problem_of(name):
    return name.split()[0]


def random_name(seed, index):
    return f"random/{seed}/{index}"


def seed_and_index(name):
    """None unless the problem is a random one."""
    kind, *numbers = problem_of(name).split("/")
    return tuple(map(int, numbers)) if kind == "random" else None


@cache
def file_of(problem):
    """None for a built-in problem."""
    if drawn := seed_and_index(problem):
        return write(*drawn, running.FOLDER / "files")
    case = Path(problem).resolve() if problem.endswith(".yaml") else CASES / f"{problem}.yaml"
    return case if case.exists() else None


def words_of(name):
    """The arguments of `dfbdp run`."""
    problem, *overrides = name.split()
    return [str(file_of(problem) or f"problem={problem}"), *overrides]


def uncertainty_of(name):
    file = file_of(problem_of(name))
    return stated_uncertainty(file) if file else UNCERTAINTY.get(problem_of(name), 0)
