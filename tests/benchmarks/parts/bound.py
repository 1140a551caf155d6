"""How often the error bound holds, and how wide it is."""

import numpy as np

from ..problems import OLD_CATALOGUE, REFERENCE_UNCERTAINTY
from ..reporting import report
from ..running import runs


def measure():
    kinds = {"default": "", "smoke": " preset=smoke", "4 steps": " grid.steps=4"}
    ratios = {
        kind: [
            (result["y0_error_estimate"] + REFERENCE_UNCERTAINTY.get(name, 0))
            / (abs(result["y0"] - result["y0_reference"]) + 1e-300)
            for name in OLD_CATALOGUE
            for result in runs(f"problem={name}{extra}", 1 if extra else None)
        ]
        for kind, extra in kinds.items()
    }
    for kind, values in [*ratios.items(), ("all", sum(ratios.values(), []))]:
        limits = (0.1, 10) if kind == "all" else (None, None)
        uncovered = np.mean(np.array(values) < 1)
        report(
            f"bound, {kind}", runs=len(values), uncovered=(uncovered, limits[0]), width=(np.median(values), limits[1])
        )
