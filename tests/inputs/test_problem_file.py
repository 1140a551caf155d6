import re

import pytest

from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.inputs.problem_file import MAX_CHARACTERS, as_number, read_yaml

FILE = """\
d: 2
problem:
  name: Lévy call
  x0: [1e-3, -.5]  # a comment
  params: {r: 1/4}
  terminal: maximum(x[0] - 1, 0)
"""
SETTINGS = {
    "d": 2,
    "problem": {"name": "Lévy call", "x0": [0.001, -0.5], "params": {"r": 0.25}, "terminal": "maximum(x[0] - 1, 0)"},
}


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "mine.yaml").write_bytes(text.encode(encoding))
        return read_yaml(tmp_path / "mine.yaml")

    return read


def test_as_number():
    numbers = {"1e-3": 0.001, "-.5": -0.5, "1/3": 1 / 3, "+2": 2, "1E5": 1e5, "\u22123": -3, "010": 10, "5.": 5.0}
    for text, number in (numbers | {" 1 / 4 ": 0.25, "10_000": 10000, str(2**63 + 1): 2**63 + 1}).items():
        assert repr(as_number(text)) == repr(number)
    for text in ("", ".", "e5", "0,5", "1:30", "1/0", "1/2/3", "0x10", "nan", "inf", "1e999", "2*3", "9" * 5000):
        assert as_number(text) is None


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FILE, "utf-8-sig"),
        (FILE, "cp1252"),
        (FILE.replace("\n", "\r\n"), "utf-16"),
        (FILE.replace("\n", " \t\r"), "utf-8"),
        (FILE.replace("  ", "\t"), "utf-8"),
        (FILE.replace(" ", "\u00a0").replace("-.5", "\u2212.5"), "utf-8"),
        (f"# @package _global_\n---\n{FILE}---\n", "utf-8"),
        (f"```yaml\n{FILE}\t# note\n```\n", "utf-8"),
        (FILE.replace("1e-3", "'1e-3'"), "utf-8"),
    ],
    ids=["bom", "code page", "windows", "blanks and cr", "tabs", "pasted", "markers", "fenced", "quoted"],
)
def test_files_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == SETTINGS


def test_no_yaml_guesses(read):
    found = read("on: 010\nno: 1:30\ny: n\n1: 2024-01-01\nh: 0,5\nk: [true, False, null, ~, 'null', no]\nempty:")
    text = {"no": "1:30", "y": "n", "1": "2024-01-01", "h": "0,5"}
    assert found == text | {"on": 10, "k": [True, False, None, None, "null", "no"], "empty": None}


@pytest.mark.parametrize("name", ["007", "no", "true", "2024-01-01", "1e3"])
def test_the_name_stays_text(read, name):
    assert read(f"problem:\n  name: {name}\n  params: {{name: 07}}")["problem"] == {"name": name, "params": {"name": 7}}


def test_aliases_are_copies_and_merge(read):
    found = read("a: &a {p: &p 1, q: [2]}\nb: {p: 3, <<: *a}\nc: *p")
    assert found == {"a": {"p": 1, "q": [2]}, "b": {"p": 3, "q": [2]}, "c": 1}
    assert found["a"]["q"] is not found["b"]["q"]


def test_a_large_matrix_fits(read):
    row = "  -\n" + "    - -0.12345678901234567\n" * 300
    assert read("m:\n" + row * 300)["m"] == [[-0.12345678901234567] * 300] * 300


MISTAKES = [
    ("# nothing\n---\n", "the file is empty"),
    ("- 1\n", "line 1: expected settings"),
    ("d:10", "space after the colon"),
    ("a:\n  b: 1\n  b: 2", "line 3: the key 'b' is given twice, first on line 2"),
    ("a:\n  b: 1\n\tc: 2", "Indent with spaces"),
    ("a: 1\n  b: 2", "line 2: not valid YAML"),
    ("a: [x[0], x[1]]", "in quotes"),
    ("a: [1, 2] * x", "in quotes"),
    ("a: [maximum(x, 0)]", "cut short"),
    ("a: !!python/object/apply:os.getcwd []", "line 1: the tag"),
    ("a: 1\nb: ${oc.env:HOME}", "line 2: '${...}'"),
    ('a: "\\x24{b}"', "'${...}'"),
    ("a: ???", "placeholder"),
    ("a: {_target_: f}", "'_target_' is not allowed"),
    ("hydra: {}", "'hydra' is not allowed"),
    ("defaults: []", "'defaults' is not allowed"),
    ("a: 1\n---\nb: 2", "line 3: a second document"),
    ("a: 1\nb: \x07", "line 2: remove the control character"),
    ("[a]: 1", "a key must be a name"),
    ("a: &a [*a]", "alias *a"),
    ("k0: &k0 [0]\n" + "".join(f"k{i + 1}: &k{i + 1} [{f'*k{i}, ' * 9}]\n" for i in range(12)), "too much data"),
    ("a: " + "[" * 30 + "]" * 30, "nested more than 20"),
    ("a: " + "[" * 100_000, "nest"),
    ("#" * (MAX_CHARACTERS + 1), "too large"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_mistakes_name_the_file_and_the_cause(read, text, cause):
    with pytest.raises(InputError, match=rf"mine\.yaml: .*{re.escape(cause)}"):
        read(text)
