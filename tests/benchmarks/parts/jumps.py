"""Varying intensities, several sources, NIG and the stable laws: in the catalogue, and at random."""

from ..generator.families import JUMPS, ROUND
from ..generator.judging import judge, summary, write
from ..problems import chosen
from ..reporting import cost, judged, mean, report
from ..running import new_folder, runs, session
from .generator import SEED, report_random

# Each with its reference's own uncertainty: see docs/catalogue.md.
PROBLEMS = {
    "hawkes_call": 0,
    "regime_put": 0,
    "regime_put problem.x0=[100,1]": 0,
    "regime_put problem.x0=[100,2]": 0,
    "svcj_call": 0,
    "nig_call": 0,
    "fractional": 0,
    "sized/fractional_100": 0,
    "crash_basket": 0.0005,
}


def measure():
    for name in chosen(PROBLEMS):
        results = runs(f"problem={name}")
        gradient = {"grad": (mean(results, "grad_rel_rmse"), 0.02)} if "fractional" in name else {}
        figures = judged(results, PROBLEMS[name], 2e-3)
        report(name, **figures | {"outside": (figures["outside"], 0)}, **gradient, **cost(results, 4))
    if session.problems:
        return
    folder = new_folder("random_")
    cases = [write(SEED, index, folder / "files") for index, family in enumerate(ROUND) if family in JUMPS]
    report_random(f"{len(cases)} random problems with these jumps", summary(judge(cases, folder, jobs=2)))
