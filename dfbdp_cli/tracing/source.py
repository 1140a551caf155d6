"""This package's source files, as they were when it was imported."""

from functools import cache
from hashlib import sha256
from pathlib import Path

PACKAGE = Path(__file__).parents[1]


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


_AT_IMPORT = {file: _stamp(file) for file in sorted(PACKAGE.rglob("*.py"))}


@cache
def _digest() -> str:
    return sha256(b"".join(file.read_bytes() for file in _AT_IMPORT)).hexdigest()


def loaded_digest() -> str | None:
    """None once a file has changed, as in an upgrade: modules load lazily, so the process may hold either version."""
    try:
        digest = _digest()
    except OSError:
        return None
    return digest if all(_stamp(file) == stamp for file, stamp in _AT_IMPORT.items()) else None
