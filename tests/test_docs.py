"""The docs' examples run. A block whose first line is `# file: NAME` is saved first; `sh` and `python` blocks run."""

import re
import shlex
from pathlib import Path

import pytest

from dfbdp_cli.inputs.builtin import blank_config

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(yaml|csv|sh|python)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("ignore:the error bound is large")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(dfbdp, page):
    scope = {}
    for language, text in blocks(page):
        if named := re.match(r"# file: (\S+)\n", text):
            Path(named[1]).write_text(text[named.end() :], "utf-8")
        elif language == "python":
            exec(text, scope)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in text.splitlines() if line.startswith("dfbdp ")):
                # Studies and clusters are only composed.
                heavy = any(word.startswith(("experiment=", "hydra/launcher=")) for word in words)
                extra = ["--cfg", "job"] if heavy else ["preset=smoke"] if words[1] == "run" else []
                words = [re.sub(r"^(d=\d+),.*", r"\1", word) for word in words]  # each dimension would compile anew
                result = dfbdp(
                    *([word.split(",")[0] for word in words[1:] if word != "-m"] if heavy else words[1:]), *extra
                )
                assert result.code == 0, f"{shlex.join(words)}\n{result.err}"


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
