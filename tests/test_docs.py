"""The docs' examples run. A block whose first line is `# file: NAME` is saved first; `sh` and `python` blocks run."""

import re
import shlex
from pathlib import Path

import pytest
import yaml
from conftest import metrics_of

from dfbdp_cli.inputs.builtin import blank_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(yaml|csv|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def save_files(page):
    for _, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            Path(named[1]).write_text(text[named.end() :], "utf-8")


def quickened(words, solves_all):
    """Studies and clusters are only composed. Unless it `solves_all`, a run that nothing reads is only checked."""
    if words[0] != "run":
        return words
    if any(word.startswith(("experiment=", "hydra/launcher=")) for word in words):
        return [*(word.split(",")[0] for word in words if word != "-m"), "--cfg", "job"]
    words = [re.sub(r"^(d=\d+),.*", r"\1", word) for word in words]  # each dimension would compile anew
    if solves_all or any(word.startswith(("hydra.run.dir=", "hydra.sweep.dir=")) for word in words):
        return [*words, "preset=smoke"]
    return ["check", *(word for word in words[1:] if word != "-m")]


ALL_OR_SOME = pytest.mark.parametrize("solves_all", [False, pytest.param(True, marks=pytest.mark.thorough)])


@ALL_OR_SOME
@pytest.mark.filterwarnings("ignore:the error bound is large")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(dfbdp, page, solves_all):
    scope = {}
    save_files(page)
    for language, text in blocks(page):
        if language == "python" and not text.startswith("# file:"):
            exec(text, scope)
        elif language == "sh":
            for line, _, saved in (line.partition(" > ") for line in text.splitlines() if line.startswith("dfbdp ")):
                result = dfbdp(*quickened(shlex.split(line, comments=True)[1:], solves_all))
                assert result.code == 0, f"{line}\n{result.err}"
                if saved:
                    Path(saved).write_text(result.out)


CONTRACTS = ROOT / "docs/contracts.md"
RECIPES = [text for language, text in blocks(CONTRACTS) if language == "yaml" and not text.startswith("# file:")]


@ALL_OR_SOME
@pytest.mark.parametrize("recipe", RECIPES, ids=map(str, range(len(RECIPES))))
def test_a_contract_runs_as_a_change_to_the_first_file(dfbdp, recipe, solves_all):
    save_files(CONTRACTS)
    file, changes = yaml.safe_load(Path("bermudan.yaml").read_text()), yaml.safe_load(recipe)
    params = file["problem"]["params"] | changes.get("params", {})
    file["problem"] |= {"events": None} | changes | {"params": params}
    if "x0" in changes:
        file |= {"d": 2, "grid": {"stepper": ["log", "euler"]}}
    Path("recipe.yaml").write_text(yaml.safe_dump(file, sort_keys=False))
    result = dfbdp("run" if solves_all else "check", "recipe.yaml", "preset=smoke", "plots=false", "hydra.run.dir=run")
    assert result.code == 0, result.err
    assert not solves_all or metrics_of("run")["y0_error_estimate"] < 0.1 * metrics_of("run")["y0"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([\w./-]+\.(?:md|png|py|yaml))", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_solver_setting_is_documented():
    text = (ROOT / "docs" / "configuration.md").read_text("utf-8")
    assert [
        key
        for section in ("grid", "net", "train")
        for key in blank_config()[section]
        if f"`{section}.{key}`" not in text
    ] == []
