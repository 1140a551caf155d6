"""Ten times the paths, the steps or the dates."""

from ..reporting import mean, report
from ..running import runs_alone

# The reference's own time would blur the ratio.
WORK = {
    "paths": ("problem=wave train.paths", 8192),
    "steps": ("problem=wave grid.steps", 24),
    "dates": ("problem=daily_barrier_call problem.reference=null problem.params.watches", 25),
}


def _after_setup(results):
    return sum(result["seconds"] - result["phase_seconds"]["setup"] for result in results)


def measure():
    for name, (setting, size) in WORK.items():
        small, large = (runs_alone(f"plots=false {setting}={count}", 1) for count in (size, 10 * size))
        report(
            f"{10 * size} {name} over {size}",
            time=(mean(large, "wall") / mean(small, "wall"), 12),
            time_after_setup=(_after_setup(large) / _after_setup(small), 12),
            memory=(mean(large, "memory") / mean(small, "memory"), 10),
            seconds=mean(large, "wall"),
            GB=mean(large, "memory"),
        )
