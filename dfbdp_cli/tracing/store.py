"""Executables on disk, so that a later command neither traces nor compiles them again.

JAX's own cache saves only the compiling, since it finds an entry by the traced program.
"""

import os
import pickle
import platform
import stat
import tempfile
import zlib
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental import serialize_executable

from .source import loaded_digest

ENTRY, UNFINISHED = ".kernel", ".kernel-partial"
_folder: Path | None = None


def _is_private(status: os.stat_result) -> bool:
    """An entry is code, so whoever can write it can act as this user."""
    if os.name != "posix":
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _trim(folder: Path, most_bytes: int) -> None:
    """Drop the entries that were used longest ago."""
    entries = []
    for file in folder.iterdir():
        with suppress(OSError):  # another process may be trimming too
            if file.suffix in (ENTRY, UNFINISHED):
                entries.append((file.stat(), file))
    kept = 0
    for status, file in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        kept += status.st_size
        if kept > most_bytes:
            file.unlink(missing_ok=True)


def keep_in(folder: Path, most_bytes: int) -> bool:
    """False, and nothing is kept, if other users can write there."""
    global _folder
    _folder = None
    folder.mkdir(mode=stat.S_IRWXU, parents=True, exist_ok=True)
    if not _is_private(folder.stat()):
        return False
    _trim(folder, most_bytes)
    _folder = folder
    return True


@cache
def _circumstances() -> str:
    """All else that an executable depends on: the libraries, their flags and the processor."""
    processor: tuple[Any, ...] = platform.machine(), np.show_config("dicts").get("SIMD Extensions")  # type: ignore[call-overload]
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor += (next(line for line in lines if line.startswith(("flags", "Features"))),)
    libraries = jax.__version__, jaxlib.__version__, version("flax"), version("optax"), platform.python_version()
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_FLAGS", "JAX_")))
    return f"{processor} {libraries} {[item for item in flags if 'CACHE' not in item[0]]}"


@cache
def _link_linear_algebra() -> None:
    """JAX links LAPACK when it first lowers a call to it, which a stored executable never does."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def file_for(key: str, devices: Sequence[Any]) -> Path | None:
    """None if nothing is stored."""
    if not (_folder and (source := loaded_digest())):
        return None
    name = f"{key} {source} {devices[0].device_kind} {devices[0].client.platform_version} {_circumstances()}"
    return _folder / f"{sha256(name.encode()).hexdigest()}{ENTRY}"


def read(file: Path, devices: Sequence[Any]) -> tuple[Any, Any] | None:
    """The stored executable, and the structure of its results."""
    with suppress(Exception), file.open("rb") as entry:  # missing, torn or refused: each only costs the time to compile
        if not _is_private(os.fstat(entry.fileno())):
            return None
        code, arguments, flat_results, results = pickle.loads(zlib.decompress(entry.read()))
        with suppress(OSError):
            os.utime(file)
        if b"lapack_" in code:
            _link_linear_algebra()
        backend = devices[0].client
        return serialize_executable.deserialize_and_load(code, arguments, flat_results, backend, devices), results
    return None


def write(file: Path, executable: Any, results: Any) -> None:
    if not loaded_digest():  # tracing may have imported a module that changed meanwhile
        return
    with suppress(Exception):  # a full disk, or a backend that cannot store its code
        content = zlib.compress(pickle.dumps((*serialize_executable.serialize(executable), results)), 1)
        handle, name = tempfile.mkstemp(dir=file.parent, suffix=UNFINISHED)
        try:
            with os.fdopen(handle, "wb") as partial:
                partial.write(content)
            Path(name).replace(file)
        finally:
            Path(name).unlink(missing_ok=True)
