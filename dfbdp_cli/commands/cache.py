"""The compilation cache. It is a setting of the whole process, so the library leaves it to its caller."""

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
