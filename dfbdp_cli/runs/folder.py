"""A run folder: atomic writes, the metrics file, the checkpoints and the lock."""

import io
import json
import math
import os
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..equation.errors import InputError
from ..inputs.data_files import COPIES

FORMAT = 3
CHECKPOINTS = "checkpoints"
OWN_FILES = (
    "metrics.json",
    "config.yaml",
    "networks.npz",
    "history.csv",
    "run.log",
    "plots",
    CHECKPOINTS,
    COPIES,
    "code",
    "code[2-9]",
    "code[1-9][0-9]",
)


def _strict(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _flattened(tree: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{name}/")
        else:
            yield prefix + name, value


def blank_metrics(config: Mapping[str, Any]) -> dict[str, Any]:
    """The keys that every metrics.json has, whatever its status."""
    section = config.get("problem")
    figures = "seconds y0 y0_std y0_error_estimate y0_reference y0_rel_error u_rel_rmse grad_rel_rmse B_rel_rmse"
    return {
        "status": None,
        "problem": section.get("name") if isinstance(section, Mapping) else None,
        "d": config.get("d"),
        "scheme": config.get("scheme", "dfbdp"),
        "seed": config.get("seed", 0),
        **dict.fromkeys([*figures.split(), "grad_rel_rmse_estimate"]),
    }


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path

    def _writable(self, name: str) -> Path:
        """The folder may be a stranger's, so a link on the way is replaced, and never followed."""
        for part in reversed([Path(name), *Path(name).parents[:-1]]):
            if (self.path / part).is_symlink():
                (self.path / part).unlink()
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        return self.path / name

    def append(self, name: str, text: str) -> None:
        target = self._writable(name)
        if target.exists() and (not target.is_file() or target.stat().st_nlink > 1):  # a pipe, or a hard link
            self.write(name, target.read_bytes() if target.is_file() else b"")
        with target.open("a", encoding="utf-8") as file:
            file.write(text)

    def write(self, name: str, content: str | bytes, durable: bool = True) -> None:
        """Replace a file in one step, so that a reader or a crash sees the old one or the new one."""
        target = self._writable(name)
        partial = target.with_name(f".{target.name}.partial")
        try:
            partial.unlink(missing_ok=True)
            with partial.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                if durable:
                    file.flush()
                    os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def write_arrays(self, name: str, tree: Mapping[str, Any], durable: bool = True) -> None:
        buffer = io.BytesIO()
        arrays: dict[str, Any] = {key: np.asarray(value) for key, value in _flattened(tree)}
        assert not any(array.dtype.hasobject for array in arrays.values()), "NumPy would pickle it"
        np.savez(buffer, **arrays)
        self.write(name, buffer.getvalue(), durable)

    def read_arrays(self, name: str) -> dict[str, Any]:
        tree: dict[str, Any] = {}
        try:
            with (self.path / name).open("rb") as file, np.load(file, allow_pickle=False) as archive:
                for key in archive.files:
                    *parents, leaf = key.split("/")
                    node = tree
                    for parent in parents:
                        node = node.setdefault(parent, {})
                    node[leaf] = archive[key]
        except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path / name}: missing or damaged: {error}") from None
        return tree

    def write_metrics(self, metrics: Mapping[str, Any]) -> None:
        self.write("metrics.json", json.dumps(_strict({"format": FORMAT, **metrics}), indent=2, allow_nan=False) + "\n")

    def read_metrics(self) -> dict[str, Any]:
        file = self.path / "metrics.json"
        try:
            metrics = json.loads(file.read_bytes())
            version, _ = int(metrics["format"]), metrics["status"]
        except (FileNotFoundError, NotADirectoryError):
            inner = next(self.path.glob("*/metrics.json"), None)
            hint = f" Did you mean {inner.parent}?" if inner else ""
            raise InputError(f"{self.path}: not a run folder: it has no metrics.json.{hint}") from None
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise InputError(f"{file}: damaged: {error!r}") from None
        if version > FORMAT:
            raise InputError(f"{file}: has format {version}, and this dfbdp reads up to {FORMAT}. Upgrade dfbdp.")
        return metrics

    def remove(self, name: str) -> None:
        target = self.path / name
        if target.is_dir() and not target.is_symlink():
            shutil.rmtree(target)
        else:
            target.unlink(missing_ok=True)

    def set_aside(self) -> Path | None:
        """Move whatever a new run would overwrite into a zip file, and return that."""
        present = [path for pattern in OWN_FILES for path in sorted(self.path.glob(pattern))]
        if not present:
            return None
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w", strict_timestamps=False) as archive:
            for file in (file for top in present if not top.is_symlink() for file in (top, *top.rglob("*"))):
                if file.is_file() and not file.is_symlink():
                    archive.write(file, file.relative_to(self.path))
        name = next(name for n in range(1, 10**6) if not (self.path / (name := f"replaced-{n}.zip")).exists())
        self.write(name, buffer.getvalue())
        # In a folder that held no run, these names are the user's own, so they stay unless a new file replaces them.
        for top in present if (self.path / "metrics.json").exists() else []:
            self.remove(top.name)
        return self.path / name

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep a second process out. The system drops the lock however this one ends."""
        self.path.mkdir(parents=True, exist_ok=True)
        if os.name != "posix":
            yield
            return
        import fcntl

        handle = os.open(self.path, os.O_RDONLY)
        try:
            with suppress(OSError):  # some network file systems have no locks
                try:
                    fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
                except BlockingIOError:
                    raise InputError(f"{self.path}: another dfbdp process is working in this folder.") from None
            yield
        finally:
            os.close(handle)
