"""The old catalogue with preset=accurate."""

from ..problems import OLD_CATALOGUE, chosen
from ..reporting import mean, report
from ..running import runs


def measure():
    for name in chosen(OLD_CATALOGUE):
        results = runs(f"problem={name} preset=accurate", 1)
        ratio = mean(results, "wall") / mean(runs(f"problem={name}"), "wall")
        report(f"{name}, accurate", y0=(mean(results, "y0_rel_error"), 1e-3), times_default=(ratio, 10))
