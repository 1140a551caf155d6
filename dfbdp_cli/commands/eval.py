"""dfbdp eval"""

import csv
import io
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..inputs.points import read_points
from ..reporting.formats import csv_cell
from .columns import loaded, number_format, numbered, parser_for, require_free

CHUNK_NUMBERS = 2**18


def _policy(solution: Any, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.column_stack(list(solution.controls(t, x).values()))


def _choices(solution: Any, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.column_stack(list(solution.choices(t, x).values()))


def _text_cell(text: str) -> str:
    written = io.StringIO()
    csv.writer(written).writerow([csv_cell(text)])
    return written.getvalue().removesuffix("\r\n")


def _bound_columns(solution: Any, bounded: list[str], taken: list[str]) -> list[str]:
    columns = [f"{name}_error_estimate" for name in bounded]
    require_free("--bound", columns, taken)
    solution.error_estimate(0.0, np.zeros((0, len(bounded) - 1)))  # an old run is refused before any output
    return columns


def main(arguments: list[str]) -> int:
    parser = parser_for("eval", "Print u and its gradient at points, as CSV.")
    parser.add_argument("points", metavar="POINTS.csv", type=Path, help="a table with the columns t, x1, ..., xd")
    parser.add_argument("--hessian", action="store_true", help="add its diagonal: the columns d2u_dx1, ..., d2u_dxd")
    parser.add_argument("--z", action="store_true", help="add the columns z1, ..., zd")
    parser.add_argument("--B", action="store_true", help="add the column B")
    parser.add_argument(
        "--continuation", action="store_true", help="add the column continuation: the value of going on"
    )
    parser.add_argument(
        "--bound", action="store_true", help="add bounds on their errors: u_error_estimate, du_dx1_error_estimate, ..."
    )
    options = parser.parse_args(arguments)
    from ..solver.solution import equation_of, in_pieces, padded_size, with_gradient
    from ..tracing.kernels import rehearsal

    solution = loaded(options)
    d = int(solution.metrics["d"])
    outputs: list[tuple[list[str], Callable[..., Any]]] = [
        (["u", *numbered("du_dx", d)], partial(with_gradient, solution))
    ]
    if options.z:
        outputs.append((numbered("z", d), solution.z))
    if options.B:
        outputs.append((["B"], solution.B))
    if options.continuation:
        outputs.append((["continuation"], solution.continuation))
    if columns := solution.metrics.get("controls"):
        outputs.append((columns, partial(_policy, solution)))
    if options.hessian:
        outputs.append((numbered("d2u_dx", d), solution.hessian_diagonal))
    names = [name for group, _ in outputs for name in group]
    if options.bound:
        names += _bound_columns(solution, ["u", *numbered("du_dx", d)], names)
    choices = {f"choice_{event}": own for event, own in solution.metrics.get("choices", {}).items()}
    require_free("problem.events", list(choices), names)
    words = [[*map(_text_cell, own), ""] for own in choices.values()]  # the index −1 takes the last
    line = ",".join(["%r"] * (1 + d) + [number_format(solution)] * len(names) + ["%s"] * len(choices)) + "\n"
    size = total = uncovered = first_uncovered = 0
    rows = max(64, min(8192, CHUNK_NUMBERS // d))
    for points in read_points(options.points, d, solution.horizon, equation_of(solution).calendar, rows):
        if not size:
            print(",".join(["t", *numbered("x", d), *names, *map(_text_cell, choices)]))
            size = padded_size(len(points.t))
            with rehearsal():
                for method in [*(method for _, method in outputs), solution.covers]:
                    in_pieces(method, size, points.t, points.x)
                if options.bound:
                    solution.error_estimate(points.t[:1], points.x[:1])
        found = [in_pieces(method, size, points.t, points.x) for _, method in outputs]
        bounds = solution.error_estimate(points.t, points.x).values() if options.bound else ()
        table = np.column_stack([points.t, points.x, *found, *bounds]).tolist()
        if choices:
            for row, best in zip(table, in_pieces(partial(_choices, solution), size, points.t, points.x), strict=True):
                row += [own[index] for own, index in zip(words, best, strict=True)]
        sys.stdout.write("".join(line % tuple(row) for row in table))
        outside = points.lines[~in_pieces(solution.covers, size, points.t, points.x)[:, 0]]
        first_uncovered = first_uncovered or (outside[0] if len(outside) else 0)
        total, uncovered = total + len(table), uncovered + len(outside)
    if uncovered:
        print(
            f"Warning: {uncovered} of {total} points lie outside the region that training covered (the first is in row "
            f"{first_uncovered}), so their values are extrapolated. Run again with a wider problem.spread.",
            file=sys.stderr,
        )
    return 0
