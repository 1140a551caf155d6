"""A solve's progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import sys
import time
from typing import Any

PLAIN_PROGRESS_SECONDS = 5
PLAIN_WIDTH = 20


class Display:
    def __init__(self) -> None:
        self._bar: Any = None
        self._task: Any = None
        self._last_line = time.monotonic()

    def start(self) -> None:
        if not sys.stderr.isatty():
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

        columns = BarColumn(PLAIN_WIDTH), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
        self._bar = Progress(*columns, console=Console(stderr=True), transient=True)
        self._task = self._bar.add_task("compiling", total=1)
        self._bar.start()

    def stop(self) -> None:
        if self._bar:
            self._bar.stop()

    def show(self, share: float, task: str, y0: float | None) -> None:
        words = task if y0 is None else f"y0 ≈ {y0:.5g} so far; {task}"
        if self._bar:
            self._bar.update(self._task, description=words, completed=share)
        elif time.monotonic() - self._last_line > PLAIN_PROGRESS_SECONDS:
            self._last_line = time.monotonic()
            print(f"[{'#' * int(PLAIN_WIDTH * share):<{PLAIN_WIDTH}}] {int(100 * share)}% {words}", file=sys.stderr)
