"""Sensitivities against independent references, what they cost, and an American put's delta and gamma."""

import numpy as np

from ..greeks import american
from ..greeks.references import PROBLEMS, source, stored
from ..greeks.scores import override, pooled, scores
from ..problems import chosen
from ..reporting import cost, mean, report
from ..running import runs


def measure():
    everything = []
    for name in chosen(PROBLEMS):
        known = stored(name)
        results = runs(f"{source(name)} {override(known)}")
        seeds = [scores(result, known) for result in results]
        errors = {key: np.mean([seed[key].error for seed in seeds]) for key in known}
        own = [score for seed in seeds for score in seed.values()]
        everything += own
        report(name, **{key: (error, 0.02 if key == "hessian" else 5e-3) for key, error in errors.items()})
        covered, width = pooled(own)
        report(f"{name}, bounds", uncovered=1 - covered, width=width, **cost(results))
    covered, width = pooled(everything)
    report("bounds of all sensitivities", uncovered=(1 - covered, 0.1), width=(width, 5))

    asking = runs(f"problem=worst_of {override(['x0', 'r', 'vol', 'strike', 'rho'])}")
    report(
        "worst_of, x0 and every param", times_plain=(mean(asking, "wall") / mean(runs("problem=worst_of"), "wall"), 2)
    )

    results = runs(source(american.NAME))
    seeds = [[american.worst_errors(*pair) for pair in american.compared(result["folder"])] for result in results]
    for t, errors in zip(american.TIMES, zip(*seeds, strict=True), strict=True):
        figures = {key: (mean(errors, key), limit) for key, limit in american.LIMITS.items()}
        report(f"{american.NAME} at t = {t}", **figures)
    report(american.NAME, **cost(results, 4))
