"""How many threads a process uses. This imports no JAX, since a limit must be set before JAX starts."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

from ...equation.errors import InputError


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads(count: int) -> None:
    """Size XLA's thread pool and the solver's. It has an effect only before JAX first computes."""
    for variable in ("PJRT_NPROC", "DFBDP_THREADS"):
        os.environ.setdefault(variable, str(max(1, count)))


@cache
def thread_count() -> int:
    limit = os.environ.get("DFBDP_THREADS", "").strip() or str(core_count())
    if not limit.isdecimal() or int(limit) < 1:
        raise InputError(f"DFBDP_THREADS: expected a whole number of at least 1, got {limit!r}.")
    return min(core_count(), int(limit))


@cache
def _helpers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_count(), "dfbdp")


def side_by_side(tasks: Sequence[Callable[[], Any]]) -> list[Any]:
    """Their results. This thread takes tasks too: waking another costs as much as a small launch."""
    results, waiting = [None] * len(tasks), deque(enumerate(tasks))

    def take_tasks() -> None:
        while True:
            try:
                index, task = waiting.popleft()
            except IndexError:
                return
            results[index] = task()

    helpers = [_helpers().submit(take_tasks) for _ in range(min(thread_count(), len(tasks)) - 1)]
    try:
        take_tasks()
    finally:
        waiting.clear()
    for helper in helpers:
        if not helper.cancel():
            helper.result()
    return results
