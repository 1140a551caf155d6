"""`file.py:function` references: finding, importing and copying the files."""

import hashlib
import importlib
import inspect
import re
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from ..equation.errors import InputError, suggest
from .builtin import CONF, PROBLEMS
from .config import Config, with_values
from .data_files import DataFiles, is_data_file

REFERENCE = re.compile(r"\s*(.+\.py)\s*:\s*(\w+)\s*")
BUILT_IN_PACKAGE = "dfbdp_problems"


def is_reference(value: Any) -> bool:
    return isinstance(value, str) and REFERENCE.fullmatch(value) is not None


def _import_built_in(path: Path) -> ModuleType:
    if BUILT_IN_PACKAGE not in sys.modules:
        package = sys.modules[BUILT_IN_PACKAGE] = ModuleType(BUILT_IN_PACKAGE)
        package.__path__ = [str(PROBLEMS)]
    return importlib.import_module(f"{BUILT_IN_PACKAGE}.{path.stem}")


class PythonFiles:
    """The Python behind one configuration, and its `data`.

    Paths are relative to `base`, the folder of its file if it has one. `confined` is for a run folder, which may be a
    stranger's: its data must lie inside.
    """

    def __init__(self, base: Path | None, trust: bool = True, confined: bool = True) -> None:
        self.base, self.trust = base, trust
        self.data = DataFiles(base or Path(), confined and base is not None, None if base else CONF / "problem")
        self._copies: dict[str, bytes] = {}
        self._modules: dict[Path, ModuleType] = {}
        self._sources: dict[Path, dict[Path, bytes]] = {}  # of each module, and of those beside it which it imports
        self._folders: list[Path] = []

    @property
    def copies(self) -> dict[str, bytes]:
        """The user's files, by their path in a run folder."""
        return self._copies | self.data.copies

    def _locate(self, reference: str, key: str) -> tuple[Path, str]:
        match = REFERENCE.fullmatch(reference)
        assert match
        written = Path(match[1].replace("\\", "/"))
        places = [(self.base or Path.cwd()) / written]
        if written.parent == Path("problems"):
            places.insert(1 if self.base else 0, PROBLEMS / written.name)
        for place in places:
            if place.is_file():
                return place.resolve(), match[2]
        raise InputError(f"{key}: no such file: {places[0]}")

    def _stored_path(self, folder: Path, relative: Path) -> str:
        if folder not in self._folders:
            self._folders.append(folder)
        index = self._folders.index(folder)
        return (Path(f"code{index + 1}" if index else "code") / relative).as_posix()

    def _keep(self, module: Path, file: Path) -> bytes:
        relative, source = file.relative_to(module.parent), file.read_bytes()
        self._copies[self._stored_path(module.parent, relative)] = source
        self._sources.setdefault(module, {})[relative] = source
        return source

    def _import(self, path: Path, key: str) -> ModuleType:
        """Run a user's file, and keep its text and that of the modules beside it which it imports."""
        module = ModuleType(f"dfbdp_user_{path.stem}")
        module.__file__ = str(path)
        before, writes_bytecode = set(sys.modules), sys.dont_write_bytecode
        sys.modules[module.__name__], sys.dont_write_bytecode = module, True
        sys.path.insert(0, str(path.parent))
        importlib.invalidate_caches()
        try:
            exec(compile(self._keep(path, path), path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"{key}: importing {path} failed: {type(error).__name__}: {error}") from error
        finally:
            sys.path.remove(str(path.parent))
            sys.dont_write_bytecode = writes_bytecode
            for name in set(sys.modules) - before:
                file, top = Path(getattr(sys.modules[name], "__file__", None) or "/"), name.partition(".")[0]
                if file.suffix == ".py" and (
                    file == path.parent / f"{top}.py" or file.is_relative_to(path.parent / top)
                ):
                    self._keep(path, file)
                    del sys.modules[name]  # another run may have its own module of this name
        return module

    def function(self, reference: str, key: str) -> Callable[..., Any]:
        path, name = self._locate(reference, key)
        if path.parent == PROBLEMS:
            module = _import_built_in(path)
            offered = {
                n: f for n, f in vars(module).items() if inspect.isfunction(f) and f.__module__ == module.__name__
            }
        elif not self.trust:
            raise InputError(
                f"{key}: this run needs its Python file {path}, which can do anything your account can. "
                "Read it, then add --trust (trust=True in Python)."
            )
        else:
            if path not in self._modules:
                self._modules[path] = self._import(path, key)
            offered = {n: f for n, f in vars(self._modules[path]).items() if callable(f)}
        if name not in offered:
            raise InputError(f"{key}: {path.name} has no function '{name}'.{suggest(name, offered)}")
        return offered[name]

    def _stored_reference(self, path: Path, name: str) -> str:
        stored = f"problems/{path.name}" if path.parent == PROBLEMS else self._stored_path(path.parent, Path(path.name))
        return f"{stored}:{name}"

    def _fingerprint(self, path: Path, name: str) -> str:
        sources = sorted(self._sources.get(path, {}).items())
        return f"{path.name}:{name} {[(file.as_posix(), hashlib.sha256(text).hexdigest()) for file, text in sources]}"

    def _rewritten(self, config: Config, function: Callable[[Path, str], str], data: Callable[[str], str]) -> Config:
        def rewrite(value: Any) -> Any:
            if is_reference(value):
                return function(*self._locate(value, "problem"))
            return data(value) if is_data_file(value) else value

        return with_values(config, rewrite)

    def relocated(self, config: Config) -> Config:
        """The configuration with its references pointing at the run folder's copies."""
        return self._rewritten(config, self._stored_reference, self.data.stored_path)

    def fingerprinted(self, config: Config) -> Config:
        """The configuration with its references standing for what the files held, wherever they lie."""
        return self._rewritten(config, self._fingerprint, self.data.checksum)
