"""The benchmarks' results, as a line of JSON for each piece of work, under a digest of the code that gave it."""

import ast
import hashlib
import json
from functools import cache

from .running import ROOT

RECORDED = ROOT / "tests/benchmarks/results.jsonl"
DIGEST_LENGTH = 8


def digest_of(*texts):
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:DIGEST_LENGTH]


def _meaning(file):
    """Its text, without the comments, docstrings and layout of Python."""
    text = file.read_text("utf-8")
    if file.suffix != ".py":
        return text
    tree = ast.parse(text)
    for node in ast.walk(tree):
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body[0] = ast.Pass()
    return ast.unparse(tree)


@cache
def code_digest(tree=ROOT):
    """Of all that can change a solve's result. Reports, experiments and the version's number cannot."""
    sources = [file for file in (tree / "dfbdp_cli").glob("*/**/*.py") if "reporting" not in file.parts[-2:]]
    configs = [file for file in (tree / "conf").rglob("*.*") if file.parent.name != "experiment"]
    files = sorted([*sources, *configs, *(tree / "problems").glob("*.py")])
    return digest_of(*(f"{file.relative_to(tree).as_posix()}\n{_meaning(file)}" for file in files))


def _rounded(value, digits):
    if isinstance(value, dict):
        return {
            key: _rounded(entry, 9 if key in ("y0", "values", "reference") else digits) for key, entry in value.items()
        }
    if isinstance(value, list | tuple):
        return [_rounded(entry, digits) for entry in value]
    return float(f"{value:.{digits}g}") if isinstance(value, float) else value


class Results(dict):
    """By the name of the work. Each one that is kept goes to the file at once."""

    def __init__(self, file=RECORDED):
        lines = file.read_text("utf-8").splitlines() if file.exists() else []
        super().__init__((record["name"], record) for record in map(json.loads, lines))
        self._file = file

    def keep(self, *records):
        self.update((record["name"], _rounded(record, 4)) for record in records)
        self._file.parent.mkdir(parents=True, exist_ok=True)
        partial = self._file.with_suffix(".partial")
        lines = (json.dumps(self[name], separators=(",", ":")) + "\n" for name in sorted(self))
        partial.write_text("".join(lines), "utf-8")
        partial.replace(self._file)
