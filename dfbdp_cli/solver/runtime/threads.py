"""How many threads a process uses. This imports no JAX, since a limit must be set before JAX starts."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from ...equation.errors import InputError


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads(count: int) -> None:
    """Size XLA's thread pool and the solver's. It has an effect only before JAX first computes."""
    for variable in ("PJRT_NPROC", "DFBDP_THREADS"):
        os.environ.setdefault(variable, str(max(1, count)))


@cache
def pool() -> ThreadPoolExecutor:
    limit = os.environ.get("DFBDP_THREADS", "").strip() or str(core_count())
    if not limit.isdecimal() or int(limit) < 1:
        raise InputError(f"DFBDP_THREADS: expected a whole number of at least 1, got {limit!r}.")
    return ThreadPoolExecutor(min(core_count(), int(limit)), "dfbdp")
