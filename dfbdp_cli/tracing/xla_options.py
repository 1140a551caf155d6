"""How XLA compiles a kernel for a CPU."""

import warnings
from enum import Enum
from functools import cache
from typing import Any

import jax
import jaxlib

Options = dict[str, Any]
FOR_SPEED: Options = {
    "xla_cpu_prefer_vector_width": 512,  # where the processor has it
    "xla_cpu_parallel_codegen_split_count": 1,  # splitting is a fifth more work, and kernels compile side by side
    # Without the first, an optimization barrier holds against fusion too. The second makes long sums into scalar loops.
    # The third shares each loop out to threads, whose waking can cost more than the loop. Chunks use the cores instead.
    "xla_disable_hlo_passes": "cse_barrier_expander,tree_reduction_rewriter,cpu-parallel-task-assigner",
}
# Matrix products only. In jaxlib 0.10.2, that library's sums are silently wrong in the last rows of some batches.
FOR_RIGHT_SUMS: Options = {"xla_cpu_experimental_ynn_fusion_type": "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT"}


class Use(Enum):
    """How much a kernel will run, which decides what compiling it is worth. A short run is mostly compiling."""

    ONCE = 0, False  # a quarter of the time to compile, and ten times the time to run
    OFTEN = 1, False  # the older emitters: half of the time to compile, and a quarter more to run
    HEAVILY = 1, True  # the higher levels make these kernels no faster


def _accepts(options: Options, device: Any) -> bool:
    """XLA's options come and go between versions, and an unknown one is an error."""
    try:
        with jax.default_device(device):
            jax.jit(lambda: None).lower().compile(options)
    except jax.errors.JaxRuntimeError:
        return False
    return True


@cache
def options_for(use: Use, device: Any) -> Options:
    if device.platform != "cpu":
        return {}
    level, has_new_emitters = use.value
    wanted = {"xla_backend_optimization_level": level, "xla_cpu_use_fusion_emitters": has_new_emitters}
    wanted |= FOR_SPEED | FOR_RIGHT_SUMS
    if _accepts(wanted, device):
        return wanted
    accepted = {name: value for name, value in wanted.items() if _accepts({name: value}, device)}
    for name in FOR_RIGHT_SUMS.keys() - accepted.keys():
        warnings.warn(
            f"jaxlib {jaxlib.__version__} refuses the option {name}, which guards against wrong sums on the CPU. "
            "Results may be wrong beyond their bounds: install another version of jax.",
            stacklevel=1,
        )
    return accepted
