"""The catalogue's problems with feedback and control: the value, and the policy where it is known and smooth."""

import numpy as np

from ..generator.families import CONTROL, ROUND
from ..generator.judging import judge, summary, write
from ..policies import KNOWN, box_error, policy_error
from ..problems import chosen
from ..reporting import cost, judged, report
from ..running import new_folder, runs, session
from .generator import SEED, report_random

PROBLEMS = (
    *("coupled_sines", "regulator", "sized/regulator_50", "uncertain_volatility", "sized/uncertain_volatility_10"),
    *("market_making", "portfolio"),
)
OVER_THE_BOX = "problem=regulator problem.spread=2.5"
PUBLISHED_ERROR = 0.0025  # by Cheridito, Dupret and Hainaut


def measure():
    for name in chosen(PROBLEMS):
        results = runs(f"problem={name}")
        figures = judged(results, 0, 2e-3)
        figures["outside"] = figures["outside"], 0
        if any(known in name for known in KNOWN):
            figures["policy"] = np.mean([policy_error(result["folder"]) for result in results]), 0.03
        report(name, **figures, **cost(results, 4 if results[0]["d"] <= 10 else 8))
    if chosen(["regulator"]):
        results = runs(OVER_THE_BOX)
        error = np.mean([box_error(result["folder"]) for result in results])
        report("regulator over the box", mean_absolute_error=(error, PUBLISHED_ERROR), **cost(results, 10))
    if not session.problems:
        folder = new_folder("random_")
        cases = [write(SEED, index, folder / "files") for index, family in enumerate(ROUND) if family in CONTROL]
        report_random(f"{len(cases)} random problems with feedback or control", summary(judge(cases, folder, jobs=2)))
