"""Settings of the whole process, which the command makes and the library leaves to its caller."""

import atexit
import ctypes
import gc
import os
import stat
import sys
from contextlib import suppress
from pathlib import Path

GPU_MEMORY_VARIABLES = (
    "XLA_PYTHON_CLIENT_PREALLOCATE",
    "XLA_PYTHON_CLIENT_ALLOCATOR",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
)
# Unrolling and scheduling the loops takes two fifths of the time to compile, and makes these kernels no faster.
# An option that LLVM does not know ends the process, so each must be in every jaxlib that pyproject.toml allows.
BRIEF_COMPILING = (
    "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling,xla_cpu_disable_slp_vectorizer,"
    "-force-vector-interleave=1,-enable-epilogue-vectorization=false,-enable-misched=false,-disable-lsr,-disable-cgp"
)
M_TRIM_THRESHOLD, M_TOP_PAD, M_MMAP_MAX = -1, -2, -4  # from glibc's malloc.h
CACHE_BYTES = 2**30  # some hundreds of equations


def _collect_garbage_rarely() -> None:
    """Importing and tracing make many objects and little garbage: this saves a second or so."""
    gc.set_threshold(1_000_000)
    atexit.register(gc.freeze)


def _keep_freed_memory() -> None:
    """glibc gives large blocks back to the system, so each launch would fault in all its scratch pages again."""
    with suppress(OSError, AttributeError, TypeError):  # another C library
        mallopt = ctypes.CDLL(None).mallopt
        for option, value in ((M_MMAP_MAX, 0), (M_TRIM_THRESHOLD, 2**30), (M_TOP_PAD, 2**24)):
            mallopt(option, value)


def _compile_briefly() -> None:
    """XLA takes these only from the environment. A user's own options for LLVM stand."""
    flags = os.environ.get("XLA_FLAGS", "")
    if "xla_backend_extra_options" not in flags and (not flags or flags.lstrip().startswith("--")):  # not a file's name
        os.environ["XLA_FLAGS"] = f"{flags} {BRIEF_COMPILING}".strip()
    os.environ.setdefault("JAX_TRACEBACK_IN_LOCATIONS_LIMIT", "0")  # or each operation gets its Python stack


def tune_process() -> None:
    """Call it before JAX and NumPy are imported."""
    # The linear algebra here is small, and OpenBLAS's idle threads would spin beside XLA's.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("JAX_CPU_ENABLE_ASYNC_DISPATCH", "false")  # chunks have threads of their own
    _collect_garbage_rarely()
    _keep_freed_memory()
    _compile_briefly()


def share_gpu_memory() -> None:
    """Take memory as it is needed, where JAX would claim three quarters of the card. Call it before JAX computes."""
    if not any(variable in os.environ for variable in GPU_MEMORY_VARIABLES):
        os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"


def _cache_folder() -> Path:
    """JAX's variable may name a bucket, such as gs://…, which serves only JAX's own cache."""
    stated = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if stated and "://" not in stated:
        return Path(stated).expanduser()
    own = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dfbdp"
    with suppress(OSError):  # an earlier release left its mode to the umask
        own.chmod(stat.S_IRWXU)
    return own


def use_compilation_cache() -> None:
    """Keep compiled kernels on disk, as JAX's own environment variables say, and in place of JAX's cache."""
    import jax

    from ..tracing import store

    if not jax.config.jax_enable_compilation_cache:  # type: ignore[attr-defined]
        return
    jax.config.update("jax_enable_compilation_cache", False)
    most_bytes = jax.config.jax_compilation_cache_max_size  # type: ignore[attr-defined]
    with suppress(OSError, RuntimeError):
        folder = _cache_folder()
        if not store.keep_in(folder, most_bytes if most_bytes >= 0 else CACHE_BYTES):
            print(
                f"Warning: compiled code is not kept, since other users can write to {folder}. "
                "Set JAX_COMPILATION_CACHE_DIR to a folder of your own.",
                file=sys.stderr,
            )
