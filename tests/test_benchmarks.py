"""The benchmarks' own machinery. No solve runs here."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

sys.path.insert(0, str(Path(__file__).parents[1]))  # an installed package has no top-level `problems`

from tests.benchmarks import comparing, measuring, parts, problems, quick, running, tables  # noqa: E402
from tests.benchmarks.judging import Judge, coverage  # noqa: E402
from tests.benchmarks.peers import monte_carlo  # noqa: E402
from tests.benchmarks.ratios import means, ratios  # noqa: E402
from tests.benchmarks.results import Results, code_digest  # noqa: E402
from tests.benchmarks.work import Work  # noqa: E402


def record(y0, bound, reference=1.0, **more):
    return {"y0": y0, "bound": bound, "reference": reference, "error": abs(y0 / reference - 1), **more}


def test_ratios_use_one_reference_and_a_floor_under_the_errors():
    slower = ratios(record(1.0012, 6e-4, seconds=4), record(1.00001, 1e-5, reference=7, seconds=1))
    faster = ratios(record(2, 0, 2, seconds=1), record(2, 0, 2, seconds=16))
    assert slower == pytest.approx({"seconds": 4, "error": 4, "bound": 2})
    assert means([slower, faster]) == pytest.approx({"seconds": 0.5, "error": 2, "bound": 2**0.5})


def test_coverage_counts_misses_and_breakdowns():
    solved = [record(-10.1, 0.4, -10), record(-9.7, 0.1, -10), record(-10.2, 0.1, -10, uncertainty=0.15)]
    found = coverage([*solved, {"failure": "diverged"}])
    assert list(found.values()) == pytest.approx([4, 0.5, 3, 1, 0.5, 0.02, 0.01])


def test_a_figure_over_its_limit_or_missing_and_a_failure_are_misses():
    judge = Judge()
    judge.record(record(1.001, 0.002, name="met"), {"error": 2e-3})
    assert not judge.exit_code()
    judge.record(record(1.01, 0.002, name="off"), {"error": 2e-3, "policy": 0.03})
    judge.record({"name": "broken", "failure": "diverged"}, {})
    assert judge.missed == ["off: error", "off: policy", "broken"]


def test_a_stopped_benchmark_goes_on_and_other_code_starts_again(tmp_path, monkeypatch):
    monkeypatch.setattr(measuring, "unit", lambda: 20.0)
    file, begun = tmp_path / "results.jsonl", []

    def work(name):
        def measure(tree):
            begun.append(name)
            if begun == ["a", "b"]:
                raise KeyboardInterrupt
            return {"seconds": 1.0}

        return Work(name, measure)

    works = [work("a"), work("b"), work("c")._replace(timed=False)]
    with pytest.raises(KeyboardInterrupt):
        measuring.measure(works, Results(file), Judge())
    measuring.measure(works, Results(file), Judge())
    assert begun == ["a", "b", "b", "c"]
    results = Results(file)
    results.keep(results["a"] | {"code": "other"})
    measuring.measure(works, Results(file), Judge())
    assert begun[4:] == ["a"]


@pytest.mark.parametrize(("commit", "missed"), [(comparing.RELEASE, 1), ("HEAD", 0)])
def test_ratios_have_limits_only_against_the_release(tmp_path, monkeypatch, commit, missed):
    monkeypatch.setattr(comparing, "checkout", lambda commit: tmp_path / commit)
    monkeypatch.setattr(comparing, "code_digest", str)
    sweep = Work("sweep", lambda tree: {"further_job": 0.8 if tree == running.ROOT else 1.0})
    judge = Judge()
    comparing.compare(commit, {"sweep": [sweep]}, Results(tmp_path / "results.jsonl"), judge)
    assert len(judge.missed) == missed


@pytest.mark.parametrize(
    ("file", "addition", "counts"),
    [
        ("dfbdp_cli/solver/grid.py", "# a remark\n", False),
        ("dfbdp_cli/reporting/page.py", "WIDTH = 5\n", False),
        ("dfbdp_cli/solver/grid.py", "NESTING = 5\n", True),
        ("conf/preset/smoke.yaml", "seed: 1\n", True),
    ],
)
def test_the_digest_follows_only_what_can_change_a_result(tmp_path, file, addition, counts):
    (tmp_path / file).parent.mkdir(parents=True)
    shutil.copy(running.ROOT / file, tmp_path / file)
    before = code_digest.__wrapped__(tmp_path)
    (tmp_path / file).write_text((tmp_path / file).read_text("utf-8") + addition, "utf-8")
    assert (code_digest.__wrapped__(tmp_path) != before) == counts


@pytest.mark.parametrize("page", tables.PAGES, ids=lambda page: page.name)
def test_the_docs_give_the_recorded_figures(page):
    text = page.read_text("utf-8")
    assert tables.BLOCK.search(text)
    assert text == tables.filled(text, Results()), "run `make figures`"


def test_a_figure_from_other_code_is_marked():
    results = {name: record(1.001, 0.01, seconds=3.0, code="new") for name in tables.HEADLINES}
    page = "<!-- figures: headlines -->\n<!-- end -->"
    assert "†" not in tables.filled(page, results)
    results["regulator"]["code"] = "old"
    del results["sine_1d"]
    text = tables.filled(page, results)
    assert "d = 10 | 1.0e-3† | 3.0† |" in text
    assert text.count("†") == 3
    assert "2e-2 | not measured |" in text


def test_the_parts_hold_the_catalogue_and_every_problem_that_they_name_exists():
    names = {each.name for name in parts.NAMES if name != "random_greeks" for each in parts.part(name).work()}
    assert set(problems.catalogue()) <= names
    for problem in {problems.problem_of(name) for name in [*names, *quick.NAMES] if not problems.seed_and_index(name)}:
        assert problems.file_of(problem) or (running.ROOT / f"conf/problem/{problem}.yaml").exists(), problem


def test_another_tree_runs_its_own_code(tmp_path):
    (tmp_path / "dfbdp_cli").mkdir()
    (tmp_path / "dfbdp_cli/__init__.py").touch()
    (tmp_path / "dfbdp_cli/__main__.py").write_text("print('the base')")
    process = running.start("--version", tree=tmp_path, cwd=running.ROOT, stdout=subprocess.PIPE)
    assert process.communicate()[0].strip() == b"the base"


@pytest.mark.parametrize(("name", "reference"), [("worst_of", 19.381), ("basket_call", 7.9198)])
def test_plain_monte_carlo_finds_the_reference(name, reference):
    value, bound = monte_carlo.price(monte_carlo.MARKETS[name], 100_000)
    assert abs(value - reference) < 1.5 * bound < 0.02 * reference
