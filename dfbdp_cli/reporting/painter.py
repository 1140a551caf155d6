"""A process that draws a run's plots. It loads Matplotlib on another core, while this one loads JAX and solves."""

import atexit
import gc
import os
import pickle
import subprocess
import sys
from contextlib import suppress
from functools import cache
from typing import Any


@cache
def started() -> "subprocess.Popen[bytes] | None":
    """It serves every job of the command, and ends when its input closes."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    with suppress(OSError):
        pipes: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        painter = subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **pipes)
        atexit.register(painter.kill)  # it may be preparing for a job that will not come
        return painter
    return None


def painted(name: str, data: dict[str, Any]) -> dict[str, bytes]:
    """The PNG files by name. If the other process has ended, this one draws them, and meets any fault itself."""
    if (painter := started()) and painter.stdin and painter.stdout:
        try:
            pickle.dump((name, data), painter.stdin)
            painter.stdin.flush()
            return pickle.load(painter.stdout)
        except BaseException as error:
            painter.kill()  # its answer must not reach a later job
            if not isinstance(error, Exception):
                raise
    from .run_plots import draw

    return draw(name, data)


def _serve() -> None:
    requests, answers, sys.stdout = sys.stdin.buffer, sys.stdout.buffer, sys.stderr
    gc.disable()  # importing makes many objects and little garbage
    from .run_plots import draw, prepare

    with suppress(EOFError):
        while True:
            prepare()
            pickle.dump(draw(*pickle.load(requests)), answers)
            answers.flush()
            gc.collect()


if __name__ == "__main__":
    _serve()
