"""The default against the published algorithm, and a warm cache."""

from ..reporting import cost, errors, mean, report
from ..running import WARM, run, runs


def measure():
    default, published = runs("problem=sine_1d", 3), runs("problem=sine_1d levy=uniform preset=paper", 1)
    report("preset=paper", **errors(published))
    report(
        "sine_1d",
        **cost(default, 1 / 3),
        u_over_paper=(mean(default, "u_rel_rmse") / mean(published, "u_rel_rmse"), 0.2),
    )
    warm = [run(f"problem=sine_1d seed={seed}", environment=WARM) for seed in range(4)][1:]
    report("sine_1d, warm cache", **cost(warm, 1 / 6))
