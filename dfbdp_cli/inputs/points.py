"""Points (t, x) from a CSV file as spreadsheets save it, streamed in bounded memory."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..equation.errors import InputError
from .cells import USUAL_MARK, NumberReader, declared_separator, lines_of, rows_of
from .encoding import open_text

MAX_HEADER_ROW = 100  # the header is looked for this far down
MAX_BATCH_CELLS = 1_000_000  # shortens the batches when d is large

_COLUMN = re.compile(r"t|x(?:[_ ]?([0-9]{1,9}))?")


class Points(NamedTuple):
    t: np.ndarray  # [n]
    x: np.ndarray  # [n, d]
    lines: np.ndarray  # [n]: where each point stands in the file, from 1


class _Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def read_points(path: Path, d: int, rows: int = 8192, timeless: bool = False) -> Iterator[Points]:
    """The columns t and x1..xd, in batches of at most `rows` points. A bad row raises when it is reached.

    If `timeless`, t is 0 unless it is given.
    """
    names = ["t", *(f"x{i + 1}" for i in range(d))]
    rows = max(1, min(rows, MAX_BATCH_CELLS // len(names)))
    with open_text(path) as file:
        source = lines_of(path, file)
        head = list(islice(source, MAX_HEADER_ROW))
        header = _find_header(path, head, names, d)
        if timeless and not any(_column_name(cell, d) == "t" for cell in header.cells):
            names = names[1:]
        positions = _positions(path, header, names, d)
        numbers = NumberReader(path, names, USUAL_MARK.get(header.separator, ""))
        cells: list[str] = []
        lines: list[int] = []
        for line, row in _rows(path, header, chain(head[header.line :], source)):
            if len(lines) == rows:
                yield _points(numbers, cells, lines, d)
                cells, lines = [], []
            cells += [row[position] for position in positions]
            lines.append(line)
    if not lines:
        raise InputError(f"{path}: there are no points below the header in row {header.line}.")
    last = _points(numbers, cells, lines, d)
    numbers.require_clear_mark()
    yield last


def _points(numbers: NumberReader, cells: list[str], lines: list[int], d: int) -> Points:
    table = numbers.convert(cells, lines)
    return Points(table[:, 0] if table.shape[1] > d else np.zeros(len(table)), table[:, -d:], np.array(lines))


def _column_name(cell: str, d: int) -> str | None:
    match = _COLUMN.fullmatch(cell.strip().lower())
    if not match:
        return None
    if match[1]:
        return f"x{int(match[1])}"
    return "x1" if match[0] == "x" and d == 1 else match[0]


def _find_header(path: Path, head: list[str], names: list[str], d: int) -> _Header:
    """The first row, under any separator, that holds the most of the wanted names."""
    declared = declared_separator(head[0]) if head else None
    uncommented = [line.removeprefix("# ") for line in head]  # as numpy.savetxt writes a header
    best, best_score = None, (0, 0)
    for separator in declared or USUAL_MARK:
        reader = csv.reader(uncommented, delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):  # the wrong separator can make a cell of any length
            for cells in reader:
                found = {_column_name(cell, d) for cell in cells if cell.strip()}
                if separator == " " and None in found:
                    continue  # a sentence that mentions t and x
                score = (len(found.intersection(names)), -reader.line_num)
                if score > best_score:
                    best, best_score = _Header(reader.line_num, separator, cells), score
    if best is None:
        cause = f"no header in the first {MAX_HEADER_ROW} rows" if any(map(str.strip, head)) else "the file is empty"
        raise InputError(f"{path}: {cause}. {_expected(names)}")
    return best


def _expected(names: list[str]) -> str:
    shown = names if len(names) <= 4 else [*names[:2], "...", names[-1]]
    return f"For d = {names[-1][1:]}, a header row must name the columns {', '.join(shown)}."


def _positions(path: Path, header: _Header, names: list[str], d: int) -> list[int]:
    where = f"{path}: row {header.line}"
    positions: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        name = _column_name(cell, d)
        if name is None:
            continue
        if name not in names:
            raise InputError(f"{where}: the column '{cell.strip()}' does not fit this problem. {_expected(names)}")
        if name in positions:
            raise InputError(f"{where}: {name} is given twice, in columns {positions[name] + 1} and {position + 1}.")
        positions[name] = position
    for name in names:
        if name not in positions:
            raise InputError(f"{where}: the column {name} is missing. {_expected(names)}")
    return [positions[name] for name in names]


def _rows(path: Path, header: _Header, source: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, with their numbers, each at least as wide as the header."""
    width = max(position for position, cell in enumerate(header.cells, 1) if cell.strip())
    for line, row in rows_of(path, source, header.separator, header.line):
        if len(row) > width and "".join(row[width:]).strip():
            hint = " If commas separate the cells, write decimals with a point." if header.separator == "," else ""
            raise InputError(f"{path}: row {line} has {len(row)} cells, but the header has {width}.{hint}")
        yield line, row + [""] * (width - len(row))
