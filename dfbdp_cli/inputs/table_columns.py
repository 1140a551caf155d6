"""The body of a text table: which of its columns are numbers, dates or only words."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..equation.calendar import Calendar, is_date, resembles_date, settled
from .cells import TO_ASCII, NumberReader, float_or_nan

_DAMAGED_NUMBER = re.compile(
    r"[-+(=$€£'\s]*[.,]?\d[\d.,;|'\u2019_\s]*(e[-+]?\d+|/\d+)?[-%)$€£\s]*",  # 1.234,5  (5)  $5  5%  1/12
    re.IGNORECASE,
)
_MISSING_VALUE = re.compile(r"[-+]?(nan|inf|infinity)|n/?a|null|none|-+|#(n/a|nv|[\w/]+[!?]|#+)", re.IGNORECASE)
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?")
_DAMAGED_DATE = re.compile(r"\S+[-/.]\d{4}|\d{4}[-/.]\S+")
_LEADING_DECIMAL = re.compile(r"[-+]?\d*[.,]\d+(?![\d.,])")
SERIAL_DATES = (32_874, 73_051)  # the years 1990 to 2099, in a spreadsheet's count of days
ROUND = 10  # prices and strikes of that size are multiples of this, and dates are not
MOST_NAMED = 8  # columns in a description


class Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is not empty

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def is_number(cell: str) -> bool:
    return math.isfinite(float_or_nan(cell.translate(TO_ASCII).replace(",", ".")))


def _is_damaged_number(cell: str) -> bool:
    return bool(_DAMAGED_NUMBER.fullmatch(cell.translate(TO_ASCII))) and not _DOTTED_DATE.fullmatch(cell)


def is_word(cell: str) -> bool:
    """A date counts as one."""
    return not (not cell or is_number(cell) or _is_damaged_number(cell) or _MISSING_VALUE.fullmatch(cell))


def is_meant_as_date(cell: str) -> bool:
    return is_date(cell) or resembles_date(cell)


def may_be_date(cell: str) -> bool:
    return is_meant_as_date(cell) or bool(_DAMAGED_DATE.fullmatch(cell))


def _are_notes(cells: list[str]) -> bool:
    """Of a column that has words and no number. Past the labels, 3.5bp or 5% is meant as one all the same."""
    filled = [cell for cell in cells if cell]
    return not (any(map(_is_damaged_number, filled)) or all(map(_LEADING_DECIMAL.match, filled)))


class Columns(NamedTuple):
    """By their indices. Those of a margin are in none of these."""

    kept: list[int]
    dated: list[int]  # of those
    skipped: list[int]


def sorted_columns(rows: list[Row], has_header: bool, reads_dates: bool) -> Columns:
    margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in rows)
    columns = Columns([], [], [])
    for j in range(margin, max(len(row.cells) for row in rows)):
        cells = [row.cell(j) for row in rows]
        has_numbers = any(map(is_number, cells))
        is_skipped = not has_numbers and any(map(is_word, cells)) and (j == margin or _are_notes(cells))
        if len(rows) == 1 and j > margin and not is_meant_as_date(cells[0]):  # no other row shows what it should be
            is_last = not any(map(is_number, rows[0].cells[j:]))
            is_skipped &= (has_header or is_last) and not any(map(str.isdigit, cells[0]))
        if reads_dates and any(map(is_meant_as_date, cells[:2] if has_numbers else cells)):
            columns.dated.append(j)
            is_skipped = False
        (columns.skipped if is_skipped else columns.kept).append(j)
    return columns


def times_of(path: Path, cells: list[tuple[Row, int]], calendar: Calendar) -> list[float]:
    """Of one list of dates, each in a row and a column."""
    dates = settled([(row.cell(j), f"{path}: row {row.line}, column {j + 1}") for row, j in cells])
    return [calendar.years(date) for date in dates]


def numbers_of(path: Path, rows: list[Row], columns: list[int], usual_mark: str) -> np.ndarray:
    reader = NumberReader(path, [str(j + 1) for j in columns], usual_mark)
    table = reader.convert([row.cell(j) for row in rows for j in columns], [row.line for row in rows])
    reader.require_clear_mark()
    return table


def looks_like_serial_dates(column: np.ndarray) -> bool:
    low, high = SERIAL_DATES
    return bool(np.all((low <= column) & (column <= high) & (column % 1 == 0)) and np.any(column % ROUND))


def listed(columns: list[int], header: Row | None) -> str:
    """For a message."""
    names = [f"{j + 1} ({header.cell(j)[:40]!r})" if header and header.cell(j) else str(j + 1) for j in columns]
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], "...", names[-1]]
    return f"column{'s' if len(names) > 1 else ''} {', '.join(names)}"
