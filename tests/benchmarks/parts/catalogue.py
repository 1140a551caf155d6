"""The old catalogue with the default settings."""

import numpy as np

from ..problems import OLD_CATALOGUE, chosen
from ..reporting import cost, errors, report
from ..running import runs


def measure():
    special = {"sized/bounded_50": 2.1e-3, "wave": 2e-3, "sized/wave_50": 2e-3, "ambiguity": 2e-3}
    special |= {"quadratic": 5e-4, "quadratic_coupled": 5e-4}
    for name in chosen(OLD_CATALOGUE):
        results = runs(f"problem={name}")
        limits = (1.5, 2) if name == "sized/wave_50" else (1.5 if results[0]["d"] <= 10 else 4, 3)
        share = np.mean([result["phase_seconds"]["estimate"] / result["wall"] for result in results])
        report(
            name,
            **errors(results, y0=special.get(name, 5e-3), grad=0.05),
            bound=np.mean([result["y0_error_estimate"] / abs(result["y0"]) for result in results]),
            **cost(results, *limits),
            estimate=share,
        )
