"""Doing whatever work has no current result."""

import os
from concurrent.futures import ThreadPoolExecutor, as_completed

from .running import machine, unit


def measure(works, results, judge, jobs=None):
    """Each result is kept and judged as it comes. Timed work runs alone, and the rest on one core each."""
    missing = []
    for work in works:
        if work.is_current(results.get(work.name)):
            judge.record(results[work.name], work.limits)
        else:
            missing.append(work)
    for work in (work for work in missing if work.timed):
        results.keep(work.record() | {"P": unit()}, machine())
        judge.record(results[work.name], work.limits)
    pool = ThreadPoolExecutor(jobs or os.cpu_count())
    try:
        futures = {pool.submit(work.record): work for work in missing if not work.timed}
        for future in as_completed(futures):
            results.keep(future.result())
            judge.record(results[futures[future].name], futures[future].limits)
    finally:
        pool.shutdown(cancel_futures=True)
