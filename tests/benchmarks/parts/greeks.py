"""Sensitivities against independent references, what they cost, and an American put's delta and gamma."""

from functools import partial

from ..greeks import american
from ..greeks.references import PROBLEMS, stored
from ..greeks.scores import override, scores
from ..judging import coverage
from ..work import solve
from .catalogue import solve_of

BOUNDS = {"sensitivities_uncovered": 0.1, "sensitivities_width": 5}
FIRST_DERIVATIVES = f"worst_of {override(['x0', 'r', 'vol', 'strike', 'rho'])}"


def name_of(problem):
    return f"{problem} {override(stored(problem))}"


def _scored(problem, result):
    return {"sensitivities": scores(result, stored(problem))}


def solve_with_all(problem):
    limits = {key: 0.02 if key == "hessian" else 5e-3 for key in stored(problem)}
    return solve(name_of(problem), partial(_scored, problem), **limits)


def _worst_over_spots(result):
    errors = [american.worst_errors(*pair) for pair in american.compared(result["folder"])]
    return {key: max(each[key] for each in errors) for key in american.LIMITS}


def work():
    return [
        *map(solve_with_all, PROBLEMS),
        solve_of("worst_of"),
        solve(FIRST_DERIVATIVES),
        solve(american.NAME, _worst_over_spots, in_P=4, **american.LIMITS),
    ]


def summaries(records):
    yield "all sensitivities", coverage([records[name_of(problem)] for problem in PROBLEMS]), BOUNDS
    ratio = records[FIRST_DERIVATIVES]["seconds"] / records["worst_of"]["seconds"]
    yield "worst_of, x0 and every param over none", {"time": ratio}, {"time": 2}
