"""The words after `dfbdp run` or `dfbdp check`: a problem file, Hydra's flags, and overrides."""

import re
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra.core.config_store import ConfigStore
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.errors import HydraException

from ..equation.errors import InputError, suggest
from ..equation.values import choice
from ..inputs.builtin import GROUPS, law_keys, options, preset_values
from ..inputs.config import SECTIONS, check_keys
from ..inputs.problem_file import read_yaml

FILE_OPTION = "_file"
FLAGS_WITH_VALUE = (
    "--cfg",
    "-c",
    "--package",
    "-p",
    "--config-path",
    "-cp",
    "--config-name",
    "-cn",
    "--config-dir",
    "-cd",
)


@dataclass
class Words:
    file: Path | None
    overrides: list[str]
    flags: list[str]

    @property
    def config_dir(self) -> Path | None:
        flags = [part for flag in self.flags for part in flag.split("=", 1)]
        return next(
            (Path(value) for flag, value in zip(flags, flags[1:], strict=False) if flag in ("--config-dir", "-cd")),
            None,
        )


def _checked_override(word: str) -> str:
    key, _, value = word.partition("=")
    try:
        OverridesParser.create().parse_overrides([word])
    except HydraException:
        if key.startswith("hydra.") and key.endswith(".dir") and "'" not in value:
            return f"{key}='{value}'"  # a folder's name needs no second pair of quotes
        quoted = shlex.quote(f'{key}="{value}"')
        raise InputError(
            f"{key}: Hydra's grammar does not accept this value. A formula needs quotes that reach Hydra: {quoted}"
        ) from None
    return word


def split_words(arguments: list[str]) -> Words:
    words = Words(None, [], [])
    for previous, word in zip(["", *arguments], arguments, strict=False):
        if word.startswith("-") or previous in FLAGS_WITH_VALUE or (previous in ("--info", "-i") and "=" not in word):
            words.flags.append(word)
        elif ("=" in word or word.startswith("~")) and not Path(word[:255]).is_file():
            words.overrides.append(_checked_override(word))
        elif words.file is None and (Path(word).exists() or Path(word).suffix):
            words.file = Path(word) / "config.yaml" if (Path(word) / "metrics.json").exists() else Path(word)
        else:
            hint = f" Did you mean problem={word}?" if word in options("problem") else ""
            raise InputError(f"{word}: expected key=value, or one problem file.{hint}")
    for key, _, value in (override.partition("=") for override in words.overrides):
        if key == "problem" and words.file:
            raise InputError(f"problem: give {words.file} or problem={value}, not both.")
        if key in GROUPS and words.config_dir:
            for name in set(value.split(",")) & set(options(key)):
                if (own := words.config_dir / key / f"{name}.yaml").exists():
                    raise InputError(f"{own}: Hydra would ignore it for the built-in {key} '{name}'. Rename it.")
    return words


def register_law_keys() -> None:
    """Offer `levy/_cleared`, from which each law starts, so that none of the previous law's parameters remain.

    Launchers hand Hydra's store to their workers.
    """
    ConfigStore.instance().store("_cleared", dict.fromkeys(law_keys()), group="levy")


def register_file(path: Path) -> None:
    """Make a user's file one more option of the `problem` group, so that Hydra treats it like the built-in ones."""
    content = read_yaml(path)
    try:
        defaults: list[Any] = ["_self_"]
        for group in GROUPS[1:]:
            if content.get(group) is not None and (group != "levy" or isinstance(content[group], str)):
                defaults.append({f"override /{group}": choice(content.pop(group), group, options(group))})
        content = {key: value for key, value in content.items() if value is not None or key not in (*GROUPS, *SECTIONS)}
        check_keys(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    # A stored run repeats its preset's values. Left to the preset, they give way to another on the command line.
    preset = next((entry["override /preset"] for entry in defaults[1:] if "override /preset" in entry), "default")
    for section, values in preset_values(preset).items():
        own = content.get(section, {})
        content[section] = {key: value for key, value in own.items() if key not in values or values[key] != value}
    problem = content.setdefault("problem", {})
    problem["name"] = problem.get("name") or path.stem.replace("${", "$ {")
    try:
        ConfigStore.instance().store(FILE_OPTION, content | {"defaults": defaults}, group="problem", package="_global_")
    except Exception as error:
        raise InputError(f"{path}: {str(error).splitlines()[0]}") from None


def explained(error: Exception, known_keys: list[str], config_dir: Path | None) -> InputError:
    """Hydra's complaint about the configuration, in terms of the setting at fault."""
    text = str(error).strip() or str(error.__cause__)
    if missing := re.search(r"Could not find '([^/']+)/([^']+)'", text):
        group, name = missing.groups()
        if group in GROUPS:
            own = [path.stem for path in (config_dir / group).glob("*.yaml")] if config_dir else []
            hint = f" For a file, write: dfbdp run {name}" if name.endswith((".yaml", ".yml")) else ""
            return InputError(f"{group}: unknown name '{name}'.{hint or suggest(name, [*options(group), *own])}")
        if name.startswith("launcher/"):
            return InputError(f"hydra/{name}: not installed. The joblib and slurm extras bring those launchers.")
    if unknown := re.search(r"Could not override '([^']+)'", text):
        key = unknown[1]
        near = [known for known in known_keys if known.endswith(f".{key}")] or known_keys
        hint = f" Did you mean '{near[0]}'?" if len(near) == 1 else suggest(key, near)
        adding = f" To add a param, write +{key}=..." if key.startswith("problem.params.") else ""
        return InputError(f"{key}: unknown key.{hint}{adding}")
    if ambiguous := re.search(r"Ambiguous value for argument '(([^=]+)=.*)'", text):
        return InputError(f"{ambiguous[2]}: {ambiguous[1]} has commas. Add -m to sweep, or write a list in [brackets].")
    return InputError(text.partition("\n\nConfig search path")[0])
