"""Settings of the whole process, which the command makes and the library leaves to its caller."""

import atexit
import gc
import os
from pathlib import Path

GPU_MEMORY_VARIABLES = (
    "XLA_PYTHON_CLIENT_PREALLOCATE",
    "XLA_PYTHON_CLIENT_ALLOCATOR",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
)


def collect_garbage_rarely() -> None:
    """Importing and tracing make many objects and little garbage: this saves a second or so."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def share_gpu_memory() -> None:
    """Take memory as it is needed, where JAX would claim three quarters of the card. Call it before JAX computes."""
    if not any(variable in os.environ for variable in GPU_MEMORY_VARIABLES):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"


def use_compilation_cache() -> None:
    """Turn on JAX's persistent cache. JAX's own environment variables win."""
    import jax

    from .torn_cache import heal_torn_entries

    heal_torn_entries()
    if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
        try:
            cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dfbdp"
            cache.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            return
        jax.config.update("jax_compilation_cache_dir", str(cache))
    if "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS" not in os.environ:
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
