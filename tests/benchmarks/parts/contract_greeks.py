"""Sensitivities of contracts with triggers on stored state, look-ups and barriers on dates, under two seeds."""

import json
from functools import partial

from ..greeks.scores import scores
from ..judging import coverage
from ..problems import CASES
from ..work import solve

# For each file's sensitivities, a value from a calculation without networks, and its absolute uncertainty.
KNOWN = json.loads((CASES / "contract_sensitivities.json").read_text())
LIMITS = {"sensitivities_uncovered": 0.1, "sensitivities_worst_over_bound": 2, "breakdowns": 0}


def names_of(problem):
    return [problem, f"{problem} seed=1"]


def _scored(problem, result):
    return {"sensitivities": scores(result, KNOWN[problem])}


def work():
    return [
        solve(name, partial(_scored, problem), **{key: 0.01 for key in known if key != "hessian"})
        for problem, known in KNOWN.items()
        for name in names_of(problem)
    ]


def summaries(records):
    yield "sensitivities of contracts", coverage(list(records.values())), LIMITS
