"""Settings of the whole process, which the command makes and the library leaves to its caller."""

import os
from pathlib import Path


def use_compilation_cache() -> None:
    """Turn on JAX's persistent cache. JAX's own environment variables win."""
    import jax

    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dfbdp"
            cache.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        jax.config.update("jax_compilation_cache_dir", str(cache))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads(count: int) -> None:
    """Size XLA's thread pool and the solver's. It has an effect only before JAX first computes."""
    for variable in ("PJRT_NPROC", "DFBDP_THREADS"):
        os.environ.setdefault(variable, str(max(1, count)))
