"""The configs and Python files that ship with the package."""

from collections.abc import Mapping
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from ..equation.values import choice

_PACKAGE = Path(__file__).resolve().parents[1]
# A wheel holds these folders inside the package, and a checkout beside it.
_ROOT = _PACKAGE if (_PACKAGE / "conf").is_dir() else _PACKAGE.parent
CONF, PROBLEMS = _ROOT / "conf", _ROOT / "problems"
GROUPS = ("problem", "levy", "scheme", "preset", "experiment")


@cache
def _parsed(path: Path) -> dict[str, Any]:
    return yaml.load(path.read_text("utf-8"), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def _content(path: Path) -> dict[str, Any]:
    return deepcopy(_parsed(path))


@cache
def options(group: str) -> Mapping[str, str]:
    """A group's names, each with the description in its file's first comment."""
    found = {}
    for path in sorted((CONF / group).rglob("[!_]*.yaml"), key=lambda path: (len(path.parts), path)):
        comments = (line[2:] for line in path.read_text("utf-8").splitlines() if line.startswith("# "))
        name = path.relative_to(CONF / group).with_suffix("").as_posix()
        found[name] = next(text for text in comments if not text.startswith("@package"))
    return found


def preset_values(name: Any) -> dict[str, dict[str, Any]]:
    """The sections that a preset sets."""
    content = _content(CONF / "preset" / f"{choice(name, 'preset', options('preset'))}.yaml")
    return {section: values for section, values in content.items() if section != "preset"}


@cache
def law_keys() -> tuple[str, ...]:
    """The parameters of all laws. They come from the laws' files, since their functions would import JAX."""
    files = map(_parsed, sorted((CONF / "levy").glob("*.yaml")))
    return tuple(dict.fromkeys(key for file in files for key in file if key not in ("defaults", "law", "coupling")))


def blank_config() -> dict[str, Any]:
    """Every key, with its default."""
    config = _content(CONF / "config.yaml")
    config["levy"] |= dict.fromkeys(law_keys())
    return {key: value for key, value in config.items() if key not in ("defaults", "hydra")}
