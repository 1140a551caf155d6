"""Hand a command line to Hydra, and each composed configuration to a task."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import hydra
import yaml
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from ..equation.errors import InputError, SolveError
from ..inputs.builtin import CONF
from ..inputs.config import Config, tidied
from ..inputs.named_sections import adding_if_new
from .composition import composing_once
from .overrides import FILE_OPTION, Words, explained, register_file, register_law_keys
from .process import use_compilation_cache


class SweepWatcher(Callback):
    """Hydra returns nothing from a multirun, so this notes where it went. conf/config.yaml installs it."""

    latest: ClassVar[tuple[Path, list[Any]] | None] = None

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        published = OmegaConf.select(config, "experiment.published")
        SweepWatcher.latest = Path(config.hydra.sweep.dir), _plain(published) if published else []


def _plain(node: Any) -> Any:
    return OmegaConf.to_container(node, resolve=True, throw_on_missing=True)


def _overridden_keys() -> set[str]:
    return {word.partition("=")[0].lstrip("+~") for word in HydraConfig.get().overrides.task}


@dataclass
class Launch:
    """One composed configuration, inside a Hydra job."""

    node: DictConfig
    file: Path | None
    stated: dict[str, Config]  # each problem before the overrides, shared by a command's jobs

    @contextmanager
    def naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except (InputError, OmegaConfBaseException) as error:
            cause = error if isinstance(error, InputError) else f"{error.full_key}: {str(error).splitlines()[0]}"
            raise InputError(f"{self.file}: {cause}" if self.file else str(cause)) from None

    def _config(self) -> Config:
        from ..equation.jumps.building import OF_ANY_LAW, law_parameters

        config, overridden = tidied(_plain(self.node)), _overridden_keys()
        # An override also displaces the settings that it contradicts.
        for given, displaced in (("times", "steps"), ("steps", "times")):
            if given in config["grid"] and f"grid.{given}" in overridden and f"grid.{displaced}" not in overridden:
                config["grid"].pop(displaced, None)
        if "levy.law" in overridden:
            kept = [*OF_ANY_LAW, *law_parameters(config["levy"].get("law", "none"))]
            config["levy"] = {k: v for k, v in config["levy"].items() if k in kept or f"levy.{k}" in overridden}
        return config

    def _stated(self) -> Config:
        choice = HydraConfig.get().runtime.choices["problem"]
        if choice not in self.stated:
            self.stated[choice] = tidied(OmegaConf.to_container(hydra.compose("config", [f"problem={choice}"])))  # type: ignore[arg-type]
        return deepcopy(self.stated[choice])

    def prepare(self) -> Any:
        from ..inputs.python_files import PythonFiles
        from ..runs.job import prepare

        use_compilation_cache()
        with self.naming_the_file():
            config = self._config()
            stated = self._stated() if {"exact", "reference"} & set(config["problem"]) else None
            return prepare(config, PythonFiles(self.file and self.file.resolve().parent, confined=False), stated)


def _known_keys(words: Words) -> list[str]:
    chosen = [word for word in words.overrides if word.startswith("problem=") and "," not in word]
    try:
        with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
            config = OmegaConf.to_container(
                hydra.compose("config", [f"problem={FILE_OPTION}"] if words.file else chosen)
            )
    except HydraException:
        return []

    def leaves(node: Any, prefix: str) -> list[str]:
        if not isinstance(node, dict):
            return [prefix[:-1]]
        return [key for name, value in node.items() for key in leaves(value, f"{prefix}{name}.")]

    return [*leaves(config, ""), "problem", "levy", "experiment"]


def launch(program: str, words: Words, task: Callable[[Launch], None]) -> None:
    register_law_keys()
    file = words.file
    if file:
        register_file(file)

    faults: list[Exception] = []
    stated: dict[str, Config] = {}

    def job(node: DictConfig) -> None:
        try:
            task(Launch(node, file, stated))
        except (InputError, SolveError, OSError) as fault:
            faults.append(fault)  # raised below, since Hydra would add a banner of its own

    SweepWatcher.latest, arguments = None, sys.argv
    sys.argv = [
        program,
        *([f"problem={FILE_OPTION}"] if file else []),
        *map(adding_if_new, words.overrides),
        *words.flags,
    ]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # raise, rather than print and exit 1
    try:
        with composing_once():
            hydra.main(str(CONF), "config", version_base="1.3")(job)()
    except (HydraException, OmegaConfBaseException, yaml.YAMLError, UnicodeError) as error:
        raise explained(error, _known_keys(words), words.config_dir) from None
    finally:
        sys.argv = arguments
    if faults:
        raise faults[0]
