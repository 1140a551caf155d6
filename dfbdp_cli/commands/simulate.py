"""dfbdp simulate"""

import sys
from typing import Any

import numpy as np

from ..equation.calendar import is_date, not_a_date, resembles_date
from ..equation.errors import InputError
from ..inputs.problem_file import as_number
from .columns import loaded, number_format, numbered, parser_for, require_free

PRINTED_PATHS, PROFILE_PATHS = 100, 100_000


def _time(text: str) -> Any:
    if is_date(text):
        return text
    if resembles_date(text):
        raise not_a_date(text, "--times")
    if (number := as_number(text)) is None:
        raise InputError(f"--times: expected numbers or dates between commas, as in 0.5,1, got '{text}'.")
    return number


def _print_profile(solution: Any, paths: int, seed: int, times: np.ndarray) -> None:
    from ..solver.paths.profile import COLUMNS, profile
    from ..solver.solution import walker_of

    table = profile(walker_of(solution), paths, seed, times)
    line = ",".join(["%r", *[number_format(solution)] * len(COLUMNS)])
    print(",".join(["t", *COLUMNS]))
    for row in np.column_stack([times, table]).tolist():
        print(line % tuple(row))


def _print_paths(solution: Any, paths: int, seed: int, times: np.ndarray) -> None:
    from ..solver.solution import simulated

    d, controls = solution.metrics["d"], solution.metrics.get("controls", [])
    names = [*numbered("x", d), "y", *numbered("z", d), "B", "alive"]
    require_free("simulate", ["path", *names], controls)
    digits, number = [number_format(solution)], 0
    line = ",".join(["%d", "%r", *digits * (len(names) - 1), "%d", *digits * len(controls)]) + "\n"
    for x, y, z, b, alive, policy in simulated(solution, paths, seed, times):
        if not number:
            print(",".join(["path", "t", *names, *controls]))
        for path in zip(x, y, z, b, alive, *policy, strict=True):
            sys.stdout.write("".join(line % (number, *row) for row in np.column_stack([times, *path]).tolist()))
            number += 1


def main(arguments: list[str]) -> int:
    parser = parser_for("simulate", "Print paths of the state and the solution, or their profile, as CSV.")
    parser.add_argument("--paths", type=int, metavar="N", help="how many: 100, or 100000 for a profile")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="of their random numbers: 0")
    parser.add_argument("--times", metavar="0.5,1", help="times or dates between commas: those of the grid")
    parser.add_argument("--profile", action="store_true", help="print the means and quantiles of y in place of paths")
    options = parser.parse_args(arguments)
    paths = options.paths if options.paths is not None else PROFILE_PATHS if options.profile else PRINTED_PATHS
    times = None if options.times is None else [_time(text.strip()) for text in options.times.strip("[]").split(",")]
    solution = loaded(options)
    from ..solver.solution import walker_of

    request = walker_of(solution).checked(paths, options.seed, times, "--")
    (_print_profile if options.profile else _print_paths)(solution, *request)
    return 0
