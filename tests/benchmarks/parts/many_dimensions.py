"""Solutions that depend on more than a few combinations of x, and how well a run knows its own gradient's error."""

import numpy as np

from ..generator.judging import gradient_estimate_holds
from ..greeks.deltas import error_at_start
from ..greeks.references import CASES, source
from ..problems import chosen
from ..reporting import cost, errors, mean, report
from ..running import runs

TARGETS = {
    "separable": {"grad": 0.01},
    "mixture": {"y0": 1e-3, "grad": 0.01},
    "worst_of": {},
    "sorted_max": {"y0": 1e-3},
    "unbounded": {"y0": 0.01},
}


def measure():
    holds = []
    # The high_* cases have no limits: they show whether what meets the others' carries over.
    for name in chosen([*TARGETS, *sorted(path.stem for path in CASES.glob("high_*.yaml"))]):
        results = runs(source(name))
        figures = errors(results, **TARGETS.get(name, {}))
        if name == "worst_of":
            figures["deltas"] = np.mean([error_at_start(name, result["folder"]) for result in results]), 0.01
        if all(result.get("grad_rel_rmse_estimate") is not None for result in results):
            figures["grad_estimate"] = mean(results, "grad_rel_rmse_estimate")
        report(name, **figures, **cost(results, 4 if name in TARGETS else None))
        holds += [gradient_estimate_holds(result) for result in results if result["grad_rel_rmse"] is not None]
    report("grad_rel_rmse_estimate", runs=len(holds), beyond_a_factor_of_3=(1 - np.mean(holds), 0.1))
