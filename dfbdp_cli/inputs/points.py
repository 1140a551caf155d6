"""Points (t, x) from a CSV file as spreadsheets save it, streamed in bounded memory."""

import csv
import math
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..equation.calendar import Calendar, DateList, needs_today
from ..equation.errors import InputError
from ..equation.events import SAME_TIME
from .cells import USUAL_MARK, NumberReader, declared_separator, float_or_nan, lines_of, rows_of
from .encoding import open_text
from .table_columns import is_meant_as_date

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


class _Times:
    """The column t, whose dates have two readings until its last row has been seen."""

    def __init__(self, path: Path, calendar: Calendar | None) -> None:
        self._path, self._calendar, self.dates = path, calendar, DateList()

    def taken(self, cells: list[str], lines: list[int]) -> dict[int, list[float]]:
        """The readings of each cell that is a date, by its index."""
        found = {}
        for i, cell in enumerate(cells):
            if math.isnan(float_or_nan(cell)) and is_meant_as_date(cell):
                place = f"{self._path}: row {lines[i]}, column t"
                readings = self.dates.add(cell, place)
                if not self._calendar:
                    raise needs_today(cell, place)
                found[i] = [self._calendar.years(date) if date else math.nan for date in readings]
        return found


def read_points(
    path: Path, d: int, horizon: float, calendar: Calendar | None = None, rows: int = 8192
) -> Iterator[Points]:
    """The columns t and x1..xd, in batches of at most `rows` points. With no horizon, t is 0 unless it is given.

    The whole file goes through a scratch file first, so that a bad cell raises before any batch is given.
    """
    times, rows = _Times(path, calendar), max(1, min(rows, MAX_BATCH_CELLS // (1 + d)))
    with tempfile.TemporaryFile() as scratch:
        for batch in _batches(path, d, rows, horizon == math.inf, times):
            scratch.write(np.column_stack(batch).tobytes())

        def stored() -> Iterator[Points]:
            scratch.seek(0)
            while len(table := np.frombuffer(scratch.read(rows * (d + 3) * 8)).reshape(-1, d + 3)):
                yield Points(table[:, times.dates.order()], table[:, 2:-1], table[:, -1].astype(int))

        for t, _, lines in stored():
            if (outside := (t < 0) | (t > horizon * (1 + SAME_TIME))).any():
                raise InputError(
                    f"{path}, row {lines[outside][0]}, column t: {t[outside][0]:g} is not between 0 and the horizon "
                    f"{horizon:g}."
                )
        yield from stored()


def _batches(path: Path, d: int, rows: int, timeless: bool, times: _Times) -> Iterator[Points]:
    """Here t has a column for each reading."""
    names = ["t", *(f"x{i + 1}" for i in range(d))]
    with open_text(path) as file:
        source = lines_of(path, file)
        head = list(islice(source, MAX_HEADER_ROW))
        header = _find_header(path, head, names, names[timeless:], d)
        if timeless and not any(_column_name(cell, d) == "t" for cell in header.cells):
            names = names[1:]
        positions = _positions(path, header, names, d)
        numbers = NumberReader(path, names, USUAL_MARK.get(header.separator, ""))
        cells: list[str] = []
        lines: list[int] = []
        for line, row in _rows(path, header, chain(head[header.line :], source)):
            if len(lines) == rows:
                yield _points(numbers, times, cells, lines, d)
                cells, lines = [], []
            cells += [row[position] for position in positions]
            lines.append(line)
    if not lines:
        raise InputError(f"{path}: there are no points below the header in row {header.line}.")
    last = _points(numbers, times, cells, lines, d)
    numbers.require_clear_mark()
    yield last


def _points(numbers: NumberReader, times: _Times, cells: list[str], lines: list[int], d: int) -> Points:
    if len(numbers.names) == d:
        return Points(np.zeros((len(lines), 2)), numbers.convert(cells, lines), np.array(lines))
    dated = times.taken(cells[:: 1 + d], lines)
    for i in dated:
        cells[i * (1 + d)] = "0"
    table = numbers.convert(cells, lines)
    t = table[:, [0, 0]]
    for i, readings in dated.items():
        t[i] = readings
    return Points(t, table[:, 1:], np.array(lines))


def _column_name(cell: str, d: int) -> str | None:
    match = _COLUMN.fullmatch(cell.strip().lower())
    if not match:
        return None
    if match[1]:
        return f"x{int(match[1])}"
    return "x1" if match[0] == "x" and d == 1 else match[0]


def _find_header(path: Path, head: list[str], names: list[str], needed: list[str], d: int) -> _Header:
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
        raise InputError(f"{path}: {cause}. {_expected(needed)}")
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
