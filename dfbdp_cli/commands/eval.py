"""dfbdp eval"""

import argparse
import csv
import io
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..equation.errors import InputError
from ..inputs.points import Points, read_points
from ..reporting.formats import csv_cell
from .process import use_compilation_cache

CHUNK_NUMBERS = 2**18


@contextmanager
def _checked_points(path: Path, d: int, horizon: float) -> Iterator[Iterator[Points]]:
    """Read the whole file into a scratch file first, so that a bad cell leaves no partial output."""
    with tempfile.TemporaryFile() as scratch:
        chunks = 0
        for points in read_points(path, d, max(64, min(8192, CHUNK_NUMBERS // d)), horizon == np.inf):
            # A horizon such as 1/3 can only be typed rounded.
            outside = (points.t < 0) | (points.t > horizon * (1 + 1e-6))
            if outside.any():
                raise InputError(
                    f"{path}, row {points.lines[outside][0]}, column t: {points.t[outside][0]:g} is not between 0 "
                    f"and the horizon {horizon:g}."
                )
            for array in points:
                np.save(scratch, array)
            chunks += 1
        scratch.seek(0)
        yield (Points(*(np.load(scratch) for _ in Points._fields)) for _ in range(chunks))


def _policy(solution: Any, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.column_stack(list(solution.controls(t, x).values()))


def _choices(solution: Any, t: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.column_stack(list(solution.choices(t, x).values()))


def _require_free(source: str, columns: list[str], taken: list[str]) -> None:
    for name in sorted(set(columns) & set(taken)):
        raise InputError(f"{source}: its column {name} is also a control's. Rename the control, and run again.")


def _text_cell(text: str) -> str:
    written = io.StringIO()
    csv.writer(written).writerow([csv_cell(text)])
    return written.getvalue().removesuffix("\r\n")


def _bound_columns(solution: Any, bounded: list[str], taken: list[str]) -> list[str]:
    columns = [f"{name}_error_estimate" for name in bounded]
    _require_free("--bound", columns, taken)
    solution.error_estimate(0.0, np.zeros((0, len(bounded) - 1)))  # an old run is refused before any output
    return columns


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("dfbdp eval", description="Print u and its gradient at points, as CSV.")
    parser.add_argument("run", metavar="RUN", type=Path, help="a finished run's folder")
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
    parser.add_argument("--trust", action="store_true", help="allow the Python files stored with the run to execute")
    options = parser.parse_args(arguments)
    from ..runs.api import load
    from ..solver.solution import in_pieces, padded_size, with_gradient
    from ..tracing.kernels import rehearsal

    use_compilation_cache()
    solution = load(options.run, trust=options.trust)
    d = int(solution.metrics["d"])

    def numbered(prefix: str) -> list[str]:
        return [f"{prefix}{j}" for j in range(1, d + 1)]

    outputs: list[tuple[list[str], Callable[..., Any]]] = [
        (["u", *numbered("du_dx")], partial(with_gradient, solution))
    ]
    if options.z:
        outputs.append((numbered("z"), solution.z))
    if options.B:
        outputs.append((["B"], solution.B))
    if options.continuation:
        outputs.append((["continuation"], solution.continuation))
    if columns := solution.metrics.get("controls"):
        outputs.append((columns, partial(_policy, solution)))
    if options.hessian:
        outputs.append((numbered("d2u_dx"), solution.hessian_diagonal))
    names = [name for group, _ in outputs for name in group]
    if options.bound:
        names += _bound_columns(solution, ["u", *numbered("du_dx")], names)
    choices = {f"choice_{event}": own for event, own in solution.metrics.get("choices", {}).items()}
    _require_free("problem.events", list(choices), names)
    words = [[*map(_text_cell, own), ""] for own in choices.values()]  # the index −1 takes the last
    number = "%.9g" if solution.metrics["dtype"] == "float32" else "%r"
    line = ",".join(["%r"] * (1 + d) + [number] * len(names) + ["%s"] * len(choices)) + "\n"
    size = total = uncovered = first_uncovered = 0
    with _checked_points(options.points, d, solution.horizon) as chunks:
        print(",".join(["t", *numbered("x"), *names, *map(_text_cell, choices)]))
        for points in chunks:
            if not size:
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
                for row, best in zip(
                    table, in_pieces(partial(_choices, solution), size, points.t, points.x), strict=True
                ):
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
