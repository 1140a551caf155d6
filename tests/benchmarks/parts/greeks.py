"""Sensitivities against independent references, what they cost, and an American put's delta and gamma."""

from functools import partial
from statistics import median

from ..greeks import american
from ..greeks.references import PROBLEMS, stored
from ..greeks.scores import override, scores
from ..judging import coverage
from ..work import Work, solve, solved

BOUNDS = {"sensitivities_uncovered": 0.1, "sensitivities_width": 5}
FIRST_DERIVATIVES = f"worst_of {override(['x0', 'r', 'vol', 'strike', 'rho'])}"
PAIRS = 3  # a single ratio of two such short runs varies by a fifth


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


def _beside_the_plain_run(tree):
    pairs = [(solved("worst_of", tree), solved(FIRST_DERIVATIVES, tree)) for _ in range(PAIRS)]
    return pairs[0][1] | {"time": median(ours["seconds"] / plain["seconds"] for plain, ours in pairs)}


def work():
    return [
        *map(solve_with_all, PROBLEMS),
        Work(FIRST_DERIVATIVES, _beside_the_plain_run, {"time": 2}),
        solve(american.NAME, _worst_over_spots, in_P=4, **american.LIMITS),
    ]


def summaries(records):
    yield "all sensitivities", coverage([records[name_of(problem)] for problem in PROBLEMS]), BOUNDS
