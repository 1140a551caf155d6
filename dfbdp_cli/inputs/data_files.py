"""Params that are files: finding, reading and copying them."""

import hashlib
import io
import tokenize
from pathlib import Path
from typing import Any

import numpy as np

from ..equation.calendar import Calendar
from ..equation.errors import InputError
from .text_table import TextTable, read_text_table

SUFFIXES = (".csv", ".tsv", ".txt", ".npy")
# Not "data": a new run in a folder sets this one aside, and must not take a user's own with it.
COPIES = "param_files"
# Room for the largest array that a formula can use, as .npy. The file is held in memory, and compiled into the code.
MAX_BYTES = 100_000_000


def is_data_file(value: Any) -> bool:
    return isinstance(value, str) and value.strip().lower().endswith(SUFFIXES)


def _read_npy(path: Path, content: bytes) -> np.ndarray:
    try:
        array = np.lib.format.read_array(io.BytesIO(content), allow_pickle=False)
    except (ValueError, EOFError, MemoryError, OverflowError, SyntaxError, tokenize.TokenError) as error:
        raise InputError(f"{path}: not an array of numbers as numpy.save writes it: {error}") from None
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(f"{path}: expected real numbers, got {array.size} of the type {array.dtype}.")
    for index in np.argwhere(~np.isfinite(np.atleast_1d(array)))[:1]:
        axes = ["row", "column", *(f"axis {i + 1}" for i in range(2, len(index)))]
        place = ", ".join(f"{axis} {i + 1}" for axis, i in zip(axes, index, strict=False))
        raise InputError(f"{path}: {place} is not a finite number.")
    return array.astype(float)


class DataFiles:
    """The data behind one configuration. Paths are relative to `base` and, if `confined`, cannot lead out of it."""

    def __init__(self, base: Path, confined: bool, built_in: Path | None = None) -> None:
        """A file that is not at `base` may be one of those in the folder `built_in`."""
        self.base, self.confined, self.built_in = base, confined, built_in
        self.copies: dict[str, bytes] = {}  # by their path in a run folder
        self.descriptions: dict[str, str] = {}  # of each param that has been read, by its key
        self.warnings: dict[str, list[str]] = {}
        self.has_notes = True  # as for read_text_table
        self._stored: dict[str, str] = {}  # that path, by the name as written

    def _read(self, written: str) -> tuple[Path, bytes]:
        path = self.base / written.strip().replace("\\", "/")
        try:
            if self.built_in and not path.exists() and (self.built_in / written).is_file():
                path = self.built_in / written
            if self.confined and not path.resolve().is_relative_to(self.base.resolve()):
                raise InputError(f"{written} lies outside the run folder, which may read only its own copies.")
            if not path.is_file():
                raise InputError(f"no such file: {path}")
            if path.stat().st_size > MAX_BYTES:
                raise InputError(f"{path}: the file is too large: the limit is {MAX_BYTES:,} bytes.")
            return path, path.read_bytes()
        except InputError:
            raise
        except (OSError, RuntimeError, ValueError) as error:
            raise InputError(f"{path}: cannot be read: {error}") from None

    def _keep(self, name: str, content: bytes) -> str:
        # Some file systems ignore the letter case.
        namesakes = sum(Path(stored).name.lower() == name.lower() for stored in self.copies)
        stored = f"{COPIES}/{namesakes + 1}/{name}" if namesakes else f"{COPIES}/{name}"
        self.copies[stored] = content
        return stored

    def array(self, written: str, key: str, calendar: Calendar | None = None) -> np.ndarray:
        """One row or one column gives a vector."""
        try:
            path, content = self._read(written)
            if path.name.lower().endswith(".npy"):
                table = TextTable(_read_npy(path, content), "", [])
            else:
                table = read_text_table(path, content, calendar, self.has_notes)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        if written not in self._stored:
            self._stored[written] = self._keep(path.name, content)
        array = table.values.ravel() if table.values.ndim == 2 and 1 in table.values.shape else table.values
        self.descriptions[key] = f"{key}: {written} has shape {array.shape}. {table.columns}".strip()
        self.warnings[key] = [f"{key}: {written}: {warning}" for warning in table.warnings]
        return array

    @property
    def notes(self) -> list[str]:
        return [warning for own in self.warnings.values() for warning in own]

    def stored_path(self, written: str) -> str:
        return self._stored[written]

    def checksum(self, written: str) -> str:
        content = self.copies[self._stored[written]] if written in self._stored else self._read(written)[1]
        return hashlib.sha256(content).hexdigest()
