"""Settings of the whole process, which the command makes and the library leaves to its caller."""

import atexit
import gc
import os
from contextlib import suppress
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
    """Keep compiled kernels on disk, where JAX's own environment variables say, and in place of JAX's cache."""
    import jax

    from ..tracing import store

    if not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return
    jax.config.update("jax_enable_compilation_cache", False)
    with suppress(OSError, RuntimeError):
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        cache = Path(os.environ.get("JAX_COMPILATION_CACHE_DIR") or Path(home) / "dfbdp")
        cache.mkdir(parents=True, exist_ok=True)
        store.keep_in(cache)
