"""dfbdp check"""

import sys

from ..equation.errors import InputError
from .launch import Launch, launch
from .overrides import split_words

USAGE = """usage: dfbdp check [FILE.yaml] [key=value ...]

Validate a problem without training. If it has problem.exact, test that this solves the equation."""


def _check(request: Launch) -> None:
    from ..runs.answers import fault_in_exact

    job = request.prepare()
    solver, answers = job.solver, job.answers
    with request.naming_the_file():
        if solver.pilot.driver_fault:
            raise InputError(solver.pilot.driver_fault)
        fault = answers.dropped.get("exact")
        if fault := fault or (answers.exact and fault_in_exact(solver.equation, answers.exact, solver.pilot)):
            raise InputError(f"problem.exact: does not solve the equation: {fault}.")
        if answers.exact and answers.y0 is not None and "reference" in job.config["problem"]:
            start = float(answers.exact(0.0, solver.equation.x0))
            if abs(start - answers.y0) > 1e-3 * abs(answers.y0) + 1e-6:
                raise InputError(f"problem.reference: is {answers.y0:g}, but problem.exact gives {start:g} at (0, x0).")
    if "reference" in answers.dropped:
        print(f"Warning: problem.reference is dropped: {answers.dropped['reference']}.", file=sys.stderr)
    for note in job.notes:
        print(f"Warning: {note}", file=sys.stderr)
    plan = solver.plan
    print(f"{job.config['problem']['name']}: valid, d = {solver.equation.d}")
    for description in job.files.data.descriptions.values():
        print(description)
    print(f"a run would use {plan.grid.steps} steps, {plan.paths} paths and {plan.depth} x {plan.width} hidden units")
    if answers.exact:
        print("problem.exact solves the equation")


def main(arguments: list[str]) -> int:
    if {"-h", "--help"} & set(arguments):
        print(USAGE)
        return 0
    words = split_words(arguments)
    if {"-m", "--multirun"} & set(words.flags) or any(word.startswith("experiment=") for word in words.overrides):
        raise InputError("check: takes one problem, not a sweep or an experiment.")
    words.overrides = [word for word in words.overrides if not word.startswith("hydra.run.dir=")] + ["hydra.run.dir=."]
    launch("dfbdp check", words, _check)
    return 0
