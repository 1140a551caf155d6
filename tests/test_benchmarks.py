"""The benchmarks' own machinery. No solve runs here."""

import importlib
import pkgutil
import subprocess

import pytest
from benchmarks import comparing, parts, reporting, running
from benchmarks.parts import cold
from benchmarks.peers import monte_carlo


def result(work, wall, y0, reference, base=None):
    figures = {"y0": y0, "y0_repeats": [y0], "y0_reference": reference, "y0_error_estimate": 0, "grad_rel_rmse": None}
    return figures | {"overrides": work, "wall": wall, "warm": False, "base": base}


def test_ratios_use_one_reference_and_a_floor_under_the_errors(capsys):
    comparing.compare(
        [
            result("a seed=0", 2, 1.0004, 1, base=result("a seed=0", 1, 1.00001, 7)),
            result("a seed=1", 6, 0.9996, 1, base=result("a seed=1", 1, 1.00001, 7)),
            result("b seed=0", 1, 2, 2, base=result("b seed=0", 16, 2, 2)),
        ]
    )
    assert capsys.readouterr().out.splitlines() == [
        "over the base, cold, a: time 4, y0 4, bound 1",
        "over the base, cold, b: time 0.0625, y0 1, bound 1",
        "over the base, cold, geometric mean of 2: time 0.5, y0 2, bound 1",
    ]


def test_another_tree_runs_its_own_code(tmp_path):
    (tmp_path / "dfbdp_cli").mkdir()
    (tmp_path / "dfbdp_cli/__init__.py").touch()
    (tmp_path / "dfbdp_cli/__main__.py").write_text("print('the base')")
    process = running.start("--version", tree=tmp_path, cwd=running.ROOT, stdout=subprocess.PIPE)
    assert process.communicate()[0].strip() == b"the base"


@pytest.mark.parametrize("name", [module.name for module in pkgutil.iter_modules(parts.__path__)])
def test_every_part_can_be_started(name):
    assert callable(importlib.import_module(f"{parts.__name__}.{name}").measure)


@pytest.mark.parametrize(("release", "misses"), [(True, 2), (False, 0)])
def test_ratios_have_limits_only_against_the_release(monkeypatch, release, misses):
    monkeypatch.setattr(running.session, "base_is_release", release)
    monkeypatch.setattr(reporting, "missed", [])
    comparing.compare([result("a", 1.2, 1, 1, base=result("a", 1, 1, 1))], **cold.LIMITS)
    assert len(reporting.missed) == misses


@pytest.mark.parametrize(("name", "reference"), [("worst_of", 19.381), ("basket_call", 7.9198)])
def test_plain_monte_carlo_finds_the_reference(name, reference):
    value, bound = monte_carlo.price(monte_carlo.MARKETS[name], 100_000)
    assert abs(value - reference) < 1.5 * bound < 0.02 * reference
