"""The configs and Python files that ship with the package."""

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


def options(group: str) -> dict[str, str]:
    """A group's names, each with the description in its file's first comment."""
    found = {}
    for path in sorted((CONF / group).rglob("[!_]*.yaml"), key=lambda path: (len(path.parts), path)):
        comments = (line[2:] for line in path.read_text("utf-8").splitlines() if line.startswith("# "))
        name = path.relative_to(CONF / group).with_suffix("").as_posix()
        found[name] = next(text for text in comments if not text.startswith("@package"))
    return found


def preset_values(name: Any) -> dict[str, dict[str, Any]]:
    """The sections that a preset sets."""
    text = (CONF / "preset" / f"{choice(name, 'preset', options('preset'))}.yaml").read_text("utf-8")
    return {section: values for section, values in yaml.safe_load(text).items() if section != "preset"}


@cache
def law_keys() -> tuple[str, ...]:
    """The parameters of all laws. They come from the laws' files, since their functions would import JAX."""
    files = (yaml.safe_load(path.read_text("utf-8")) for path in sorted((CONF / "levy").glob("*.yaml")))
    return tuple(dict.fromkeys(key for file in files for key in file if key not in ("defaults", "law", "coupling")))


def blank_config() -> dict[str, Any]:
    """Every key, with its default."""
    config = yaml.safe_load((CONF / "config.yaml").read_text("utf-8"))
    config["levy"] |= dict.fromkeys(law_keys())
    return {key: value for key, value in config.items() if key not in ("defaults", "hydra")}
