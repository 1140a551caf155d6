"""A table of numbers in a text file, less its titles, its header and its columns of words.

What is skipped must plainly be words. A cell that may be a damaged number is an error, since skipping its row or column
would shift all the others.
"""

import csv
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..equation.calendar import Calendar, is_date
from ..equation.errors import InputError
from .cells import TO_ASCII, USUAL_MARK, declared_separator, lines_of, rows_of
from .encoding import open_text
from .table_columns import (
    Columns,
    Row,
    is_meant_as_date,
    is_number,
    is_word,
    listed,
    looks_like_serial_dates,
    may_be_date,
    numbers_of,
    sorted_columns,
    times_of,
)

_GROUPED_NUMBER = re.compile(r"[-+]?\d[\d.,'\u2019\s]*%?")
_DECIMAL_AMONG_WORDS = re.compile(r"(?<![\w.,])\d+[.,]\d+(?![\d.,])")
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?", re.IGNORECASE)
IsEntry = Callable[[str], bool]


class TextTable(NamedTuple):
    values: np.ndarray  # always a matrix, though it may have one row or one column
    columns: str  # which are kept and which skipped, where that is worth saying
    warnings: list[str]


def _is_number_or_date(cell: str) -> bool:
    return is_number(cell) or is_meant_as_date(cell)


def _sets_off_an_entry(separator: str, lines: list[str], is_entry: IsEntry) -> bool:
    with suppress(csv.Error):  # the wrong separator can make a cell of any length
        rows = csv.reader((line for line in lines if separator in line), delimiter=separator, skipinitialspace=True)
        for first, *others in rows:
            # Between semicolons, 1.234,5 is still meant as one number.
            damaged = separator in ";\t|" and any(_GROUPED_NUMBER.fullmatch(cell.strip()) for cell in others)
            if others and (damaged or any(map(is_entry, [first, *others]))):
                return True
    return False


def _separator(lines: list[str], is_entry: IsEntry) -> str:
    """One that stands only among words, as in a title, does not count."""
    for separator in ";\t|":
        if _sets_off_an_entry(separator, lines, is_entry):
            return separator
    last = [line.strip() for line in lines if line.strip(", \t\n")][-1:]
    is_spaced = _sets_off_an_entry(" ", last, is_entry) and not is_entry(last[0].strip('"'))
    return " " if is_spaced and not _sets_off_an_entry(",", last, is_entry) else ","


def _rows(path: Path, lines: list[str], separator: str) -> list[Row]:
    rows = []
    for line, cells in rows_of(path, lines, separator):
        cells = [cell.strip() for cell in cells]
        while not cells[-1]:
            cells.pop()
        rows.append(Row(line, cells))
    return rows


def _is_heading(row: Row, width: int) -> bool:
    first, *others = [cell for cell in row.cells if cell]
    if not any(map(is_number, row.cells)):
        return any(map(is_word, others or [first]))
    # A title may mention a number, but then it is not shaped like the table's rows.
    return is_word(first) and any(map(is_word, others)) and len(row.cells) != width


def _names_columns(row: Row, width: int) -> bool:
    return len(row.cells) == width and sum(map(bool, row.cells)) > 1


def _places(row: Row, is_entry: IsEntry) -> list[int]:
    return [j for j, cell in enumerate(row.cells) if is_entry(cell)]


def _has_note(above: list[Row], row: Row, below: list[Row]) -> bool:
    """Whether what looks like the last heading is a row of the table, and only longer by its note."""
    numbers, dates = _places(below[0], is_number), _places(below[0], is_date)
    is_dated = bool(dates) and _places(row, may_be_date) == dates
    has_header = any(len(each.cells) >= max(len(row.cells), 2) and not _places(each, is_number) for each in above)
    if not _places(row, is_number):
        lacks_numbers = bool(numbers) and not any(is_word(row.cell(j)) for j in numbers)
        return has_header and (is_dated or (lacks_numbers and len(row.cells) > numbers[-1] + 1))
    has_decimals = not all(row.cell(j).isdigit() for j in numbers)  # a title's number is a year or a count
    others_have_notes = len({len(each.cells) for each in below}) > 1 or len(row.cells) < len(below[0].cells)
    return _places(row, is_number) == numbers and (has_header or is_dated or has_decimals or others_have_notes)


def _heading_count(rows: list[Row], has_notes: bool) -> int:
    width = len(rows[-1].cells)
    count = next((i for i, row in enumerate(rows) if not _is_heading(row, width)), len(rows))
    if count == len(rows):
        return count
    while has_notes and count and _has_note(rows[: count - 1], rows[count - 1], rows[count:]):
        count -= 1
    widths = {len(row.cells) for row in rows[count:]}  # notes make them differ
    headers = [i for i in range(count) if width == 1 or any(_names_columns(rows[i], own) for own in widths)]
    for i in headers[1:]:  # below a header, "about 0.5" is an entry gone wrong
        if _DECIMAL_AMONG_WORDS.search(rows[i].cells[-1]):
            return i
    # And a label by itself is a row that lacks its numbers.
    return headers[-1] + 1 if headers else count


def _first_of_dates(rows: list[Row]) -> int:
    """In a table that has no numbers: the first row with dates in the columns where the last has them."""
    dated = [places for row in rows if (places := _places(row, is_meant_as_date))]
    if not dated:
        return len(rows)
    return next(i for i, row in enumerate(rows) if all(may_be_date(row.cell(j)) for j in dated[-1]))


def _require_one_width(path: Path, rows: list[Row], columns: Columns, separator: str) -> None:
    """Past the last column that is kept, a row may stop anywhere."""
    end = columns.kept[-1] + 1
    width = min(len(rows[0].cells), end)
    for line, cells in rows:
        if min(len(cells), end) != width:
            hint = " Commas separate the cells here, so write decimals with a point." if separator == "," else ""
            raise InputError(
                f"{path}: row {line}, column {min(width, len(cells)) + 1}: the rows differ in length. This one has "
                f"{len(cells)} cells, and row {rows[0].line} has {len(rows[0].cells)}.{hint}"
            )


def _require_commas_to_separate(path: Path, headings: list[Row], rows: list[Row], columns: Columns) -> None:
    """Whole numbers between commas could be the halves of decimals, or groups of thousands."""
    numeric = [j for j in columns.kept if j not in columns.dated]
    if not all(row.cells[j].translate(TO_ASCII).lstrip("+-").isdigit() for row in rows for j in numeric):
        return
    halves = sorted({j + 1 for j in numeric}.intersection(numeric))
    doubts = [(row, j) for row in rows for j in halves if row.cells[j][0] == "0" and len(row.cells[j]) > 1]
    if headings and halves:
        needed = len(columns.kept) + sum(j > columns.kept[0] for j in columns.skipped[:1])  # labels need no name
        too_few_names = 1 < len(headings[-1].cells) < needed
        if too_few_names or any(";" in cell or "\t" in cell for row in headings for cell in row.cells):
            doubts.append((rows[0], halves[0]))
    for row, j in doubts[:1]:
        raise InputError(
            f"{path}: row {row.line}, column {j}: '{row.cells[j - 1]},{row.cells[j]}' is ambiguous: it could be one "
            "number or two. Write decimals with a point, and no thousands separators."
        )


def _refuse_totals(path: Path, headings: list[Row], last: Row, columns: Columns) -> None:
    for j, label in enumerate(last.cells[: columns.kept[0]], 1):
        if _TOTAL.fullmatch(label) and not any(label in row.cells for row in headings):
            raise InputError(f"{path}: row {last.line}, column {j}: '{label}' looks like a row of totals. Remove it.")


def _refuse_gaps(path: Path, lines: list[str], headings: list[Row], rows: list[Row]) -> None:
    """As pandas writes them in a single column."""
    body = lines[headings[-1].line if headings else 0 : rows[-1].line]
    if '""\n' in body and len(rows[0].cells) == 1:
        line = rows[-1].line - len(body) + body.index('""\n') + 1
        raise InputError(f"{path}: row {line}, column 1 is an empty cell, where a number is needed.")


def _has_corner(headings: list[Row], rows: list[Row], columns: Columns) -> bool:
    """Between two axes. Under a header, or beside labels, the first cell is an entry like any other."""
    first = columns.kept[0]
    corner = rows[0].cells[first]
    is_headed = bool(headings) and any(_names_columns(headings[-1], len(row.cells)) for row in rows)
    if is_headed or (first and rows[-1].cells[first - 1]) or min(len(rows), len(columns.kept)) == 1:
        return False
    if first in columns.dated:
        return len(columns.kept) > 2 and (corner in ("", "0") or is_word(corner)) and not may_be_date(corner)
    return not corner or is_word(corner)


def _values(
    path: Path, rows: list[Row], columns: Columns, mark: str, calendar: Calendar | None, corner: bool
) -> np.ndarray:
    if corner:
        rows[0].cells[columns.kept[0]] = "0"
    table = np.zeros((len(rows), columns.kept[-1] + 1))
    if numeric := [j for j in columns.kept if j not in columns.dated]:
        table[:, numeric] = numbers_of(path, rows, numeric, mark)
    if calendar and len(rows) == 1:
        table[0, columns.dated] = times_of(path, [(rows[0], j) for j in columns.dated], calendar)
    elif calendar:
        for j in columns.dated:
            first = int(corner and j == columns.kept[0])
            table[first:, j] = times_of(path, [(row, j) for row in rows[first:]], calendar)
    return table[:, columns.kept]


def _axis_of_dates(path: Path, heading: Row, columns: Columns, calendar: Calendar) -> list[float]:
    """A first row of times with 0 in any corner, or nothing if the heading is no such row."""
    dated = [j for j in columns.kept if is_meant_as_date(heading.cell(j))]
    if len(dated) < 2 or dated not in (columns.kept, columns.kept[1:]):
        return []
    return [0.0] * (dated != columns.kept) + times_of(path, [(heading, j) for j in dated], calendar)


def _described(header: Row | None, rows: list[Row], columns: Columns) -> str:
    if not (header or columns.dated or columns.skipped):
        return ""
    text = f"It keeps {listed(columns.kept, header)}"
    if columns.dated:
        text += f", with the dates of {listed(columns.dated, None)} as times"
    if columns.skipped:
        text += f", and skips {listed(columns.skipped, header)}"
    if any(is_date(rows[-1].cell(j)) for j in columns.skipped):
        text += ". Dates are kept only with problem.today"
    return text + "."


def _warnings(
    headings: list[Row], header: Row | None, rows: list[Row], columns: Columns, table: np.ndarray
) -> list[str]:
    found = [
        f"{listed([j], header)} looks like a spreadsheet's serial dates, but is read as plain numbers. "
        "If these are dates, save them as 2027-03-21, and give problem.today."
        for j, column in zip(columns.kept, table.T, strict=True)
        if looks_like_serial_dates(column[1:] if len(column) > 1 and not column[0] else column)
    ]
    if headings and (numbers := _places(headings[-1], is_number)) and numbers == _places(rows[0], is_number):
        found.append(f"row {headings[-1].line} is skipped as a title. If it is none, put a header above it.")
    elif (
        len(headings) > 1 and len(headings[-1].cells) <= columns.kept[0] and len(headings[-2].cells) > columns.kept[-1]
    ):
        found.append(f"row {headings[-1].line} is skipped as a title, since it has no numbers.")
    return found


def read_text_table(path: Path, content: bytes, calendar: Calendar | None, has_notes: bool = True) -> TextTable:
    """Unless it `has_notes`, a first row that is longer than the last by some words is always a title."""
    with open_text(path, content) as file:
        lines = ["\n" if line.startswith("# ") else line for line in lines_of(path, file)]  # numpy.savetxt's comments
    declared = declared_separator(lines[0]) if lines else None
    separator = declared or _separator(lines, _is_number_or_date if calendar else is_number)
    rows = _rows(path, ["\n", *lines[1:]] if declared else lines, separator)
    count = _heading_count(rows, has_notes) if rows else 0
    if calendar and count == len(rows):
        count = _first_of_dates(rows)
    headings, rows = rows[:count], rows[count:]
    if not rows:
        example = f" Row {headings[-1].line}, column 1 is {headings[-1].cells[0][:40]!r}." if headings else ""
        hint = " Dates need problem.today." if headings and _places(headings[-1], is_date) else ""
        raise InputError(f"{path}: there are no numbers in this file.{example}{hint}")
    columns = sorted_columns(rows, bool(headings), bool(calendar))
    if not columns.kept:
        columns = Columns(columns.skipped, [], [])  # the error then names the first cell
    _require_one_width(path, rows, columns, separator)
    _refuse_gaps(path, lines, headings, rows)
    _refuse_totals(path, headings, rows[-1], columns)
    if separator == "," and not declared:
        _require_commas_to_separate(path, headings, rows, columns)
    table = _values(path, rows, columns, USUAL_MARK.get(separator, ""), calendar, _has_corner(headings, rows, columns))
    header = headings[-1] if headings and len(headings[-1].cells) > max(columns.kept[-1], 1) else None
    warnings = _warnings(headings, header, rows, columns, table)
    if calendar and headings and (axis := _axis_of_dates(path, headings[-1], columns, calendar)):
        table = np.vstack([axis, table])
    return TextTable(table, _described(header, rows, columns), warnings)
