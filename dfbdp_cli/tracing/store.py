"""Executables on disk, so that a later command neither traces nor compiles them again.

JAX's own cache saves only the compiling, since it finds an entry by the traced program.
"""

import os
import pickle
import platform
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

_folder: list[Path] = []


def keep_in(folder: Path | None) -> None:
    _folder[:] = [folder] if folder else []


@cache
def _circumstances() -> str:
    """All else that an executable depends on: this source, the libraries, and the processor."""
    source = sha256(b"".join(file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py"))))
    processor: tuple[Any, ...] = platform.machine(), np.show_config("dicts").get("SIMD Extensions")  # type: ignore[call-overload]
    with suppress(OSError, StopIteration), Path("/proc/cpuinfo").open() as lines:
        processor += (next(line for line in lines if line.startswith(("flags", "Features"))),)
    libraries = jax.__version__, jaxlib.__version__, version("flax"), version("optax"), platform.python_version()
    flags = sorted(item for item in os.environ.items() if item[0].startswith(("XLA_FLAGS", "JAX_")))
    return f"{source.hexdigest()} {processor} {libraries} {[item for item in flags if 'CACHE' not in item[0]]}"


@cache
def _link_linear_algebra() -> None:
    """JAX links LAPACK when it first lowers a call to it, which a stored executable never does."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def file_for(key: str, devices: Sequence[Any]) -> Path | None:
    """None if nothing is stored."""
    if not _folder:
        return None
    name = f"{key} {devices[0].device_kind} {devices[0].client.platform_version} {_circumstances()}"
    return _folder[0] / f"{sha256(name.encode()).hexdigest()}.kernel"


def read(file: Path, devices: Sequence[Any]) -> tuple[Any, Any] | None:
    """The stored executable, and the structure of its results."""
    with suppress(Exception):  # missing, torn or refused: each only costs the time to compile
        code, arguments, flat_results, results = pickle.loads(zlib.decompress(file.read_bytes()))
        if b"lapack_" in code:
            _link_linear_algebra()
        backend = devices[0].client
        return serialize_executable.deserialize_and_load(code, arguments, flat_results, backend, devices), results
    return None


def write(file: Path, executable: Any, results: Any) -> None:
    with suppress(Exception):  # a full disk, or a backend that cannot store its code
        content = zlib.compress(pickle.dumps((*serialize_executable.serialize(executable), results)), 1)
        handle, name = tempfile.mkstemp(dir=file.parent, suffix=".partial")
        try:
            with os.fdopen(handle, "wb") as partial:
                partial.write(content)
            Path(name).replace(file)
        finally:
            Path(name).unlink(missing_ok=True)
