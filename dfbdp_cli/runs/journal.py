"""The journal of a run with a folder: checkpoints, the log, and progress on standard error."""

import sys
import time
from types import TracebackType
from typing import Any

from ..equation.errors import InputError
from ..solver.runtime.journal import Journal
from .display import Display
from .folder import CHECKPOINTS, RunFolder


class FolderJournal(Journal):
    def __init__(self, folder: RunFolder, digest: str) -> None:
        super().__init__()
        self.folder, self.digest = folder, digest
        self._display = Display()

    def __enter__(self) -> "FolderJournal":
        self._announce_checkpoints()
        self._display.start()
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self._display.stop()

    def _announce_checkpoints(self) -> None:
        names = [file.name for file in self.folder.path.glob(f"{CHECKPOINTS}/*.npz")]
        if usable := sum(name.startswith(f"{self.digest}-") for name in names):
            self.tell(f"Resuming from {usable} checkpoints.")
        elif names:
            self.warn(
                "the checkpoints are not used, and the solve starts again: config.yaml, a file that it names, or the "
                "version of dfbdp or JAX has changed since they were written."
            )

    def _file(self, name: str) -> str:
        return f"{CHECKPOINTS}/{self.digest}-{name}.npz"

    def load(self, name: str) -> dict[str, Any] | None:
        try:
            return self.folder.read_arrays(self._file(name))
        except InputError:
            return None

    def save(self, name: str, arrays: dict[str, Any]) -> None:
        # No fsync: a piece torn by a power cut fails its checksum, and is done again.
        self.folder.write_arrays(self._file(name), arrays, durable=False)

    def log(self, message: str) -> None:
        self.folder.append("run.log", f"{time.strftime('%Y-%m-%d %H:%M:%S')} {message}\n")

    def tell(self, message: str) -> None:
        print(message, file=sys.stderr)
        self.log(message)

    def warn(self, message: str) -> None:
        print(f"Warning: {message}", file=sys.stderr)
        self.log(f"warning: {message}")

    def show(self, task: str) -> None:
        self._display.show(self.progress.share, task, self.y0)
