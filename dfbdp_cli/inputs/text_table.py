"""A table of numbers in a text file, less its titles, its header and its column of labels.

What is skipped must plainly be words. A cell that may be a damaged number is an error, since skipping its row or column
would shift all the others.
"""

import csv
import math
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..equation.errors import InputError
from .cells import TO_ASCII, USUAL_MARK, NumberReader, declared_separator, float_or_nan, lines_of, rows_of
from .encoding import open_text

_DAMAGED_NUMBER = re.compile(
    r"[-+(=$€£'\s]*[.,]?\d[\d.,;|'\u2019_\s]*(e[-+]?\d+|/\d+)?[-%)$€£\s]*"  # 1.234,5  (5)  $5  5%  1/12
    r"|[-+]?(nan|inf|infinity)|n/?a|null|none|-+|#(n/a|nv|[\w/]+[!?]|#+)",  # how programs write a missing value
    re.IGNORECASE,
)
_GROUPED_NUMBER = re.compile(r"[-+]?\d[\d.,'\u2019\s]*%?")
_DOTTED_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?")
_DECIMAL_AMONG_WORDS = re.compile(r"(?<![\w.,])\d+[.,]\d+(?![\d.,])")
_TOTAL = re.compile(r"(grand )?totals?:?|sum(me)?:?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # up to the last that is not empty


def _is_number(cell: str) -> bool:
    return math.isfinite(float_or_nan(cell.translate(TO_ASCII).replace(",", ".")))


def _is_word(cell: str) -> bool:
    if not cell or _is_number(cell):
        return False
    return bool(_DOTTED_DATE.fullmatch(cell)) or not _DAMAGED_NUMBER.fullmatch(cell.translate(TO_ASCII))


def _sets_off_a_number(separator: str, lines: list[str]) -> bool:
    with suppress(csv.Error):  # the wrong separator can make a cell of any length
        rows = csv.reader((line for line in lines if separator in line), delimiter=separator, skipinitialspace=True)
        for first, *others in rows:
            # Between semicolons, 1.234,5 is still meant as one number.
            damaged = separator in ";\t|" and any(_GROUPED_NUMBER.fullmatch(cell.strip()) for cell in others)
            if others and (damaged or any(map(_is_number, [first, *others]))):
                return True
    return False


def _separator(lines: list[str]) -> str:
    """One that stands only among words, as in a title, does not count."""
    for separator in ";\t|":
        if _sets_off_a_number(separator, lines):
            return separator
    last = [line.strip() for line in lines if line.strip(", \t\n")][-1:]
    return " " if _sets_off_a_number(" ", last) and not _sets_off_a_number(",", last) else ","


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
    if not any(map(_is_number, row.cells)):
        return any(map(_is_word, others or [first]))
    # A title may mention a number, but then it is not shaped like the table's rows.
    return _is_word(first) and any(map(_is_word, others)) and len(row.cells) != width


def _names_columns(row: Row, width: int) -> bool:
    return len(row.cells) == width and sum(map(bool, row.cells)) > 1


def _heading_count(rows: list[Row]) -> int:
    width = len(rows[-1].cells)
    count = next((i for i, row in enumerate(rows) if not _is_heading(row, width)), len(rows))
    if count == len(rows):
        return count
    headers = [i for i in range(count) if width == 1 or _names_columns(rows[i], width)]
    for i in headers[1:]:  # below a header, "about 0.5" is an entry gone wrong
        if _DECIMAL_AMONG_WORDS.search(rows[i].cells[-1]):
            return i
    # And a label by itself is a row that lacks its numbers.
    return headers[-1] + 1 if headers else count


def _require_one_width(path: Path, rows: list[Row], separator: str) -> None:
    width = len(rows[0].cells)
    for line, cells in rows:
        if len(cells) != width:
            hint = " Commas separate the cells here, so write decimals with a point." if separator == "," else ""
            raise InputError(
                f"{path}: row {line}, column {min(width, len(cells)) + 1}: the rows differ in length. This one has "
                f"{len(cells)} cells, and row {rows[0].line} has {width}.{hint}"
            )


def _require_commas_to_separate(path: Path, headings: list[Row], rows: list[Row], first: int) -> None:
    """Whole numbers between commas could be the halves of decimals, or groups of thousands."""
    if not all(cell.translate(TO_ASCII).lstrip("+-").isdigit() for row in rows for cell in row.cells[first:]):
        return
    width = len(rows[0].cells)
    doubts = [
        (row, j) for row in rows for j in range(first + 1, width) if row.cells[j][0] == "0" and len(row.cells[j]) > 1
    ]
    if headings and width - first > 1:
        too_few_names = 1 < len(headings[-1].cells) < width - first
        if too_few_names or any(";" in cell or "\t" in cell for row in headings for cell in row.cells):
            doubts.append((rows[0], first + 1))
    for row, j in doubts[:1]:
        raise InputError(
            f"{path}: row {row.line}, column {j}: '{row.cells[j - 1]},{row.cells[j]}' is ambiguous: it could be one "
            "number or two. Write decimals with a point, and no thousands separators."
        )


def _refuse_totals(path: Path, headings: list[Row], last: Row, first: int) -> None:
    label = last.cells[first - 1] if first else ""
    if _TOTAL.fullmatch(label) and not any(label in row.cells for row in headings):
        raise InputError(f"{path}: row {last.line}, column {first}: '{label}' looks like a row of totals. Remove it.")


def _first_column_of_numbers(rows: list[Row]) -> int:
    """Past any empty margin, and a column of labels."""
    margin = min(next(j for j, cell in enumerate(row.cells) if cell) for row in rows)
    column = [row.cells[margin] for row in rows]
    labels = any(map(_is_word, column)) and not any(map(_is_number, column))
    return margin + (labels and margin + 1 < len(rows[0].cells))


def read_text_table(path: Path, content: bytes) -> np.ndarray:
    """Always a matrix, though it may have one row or one column."""
    with open_text(path, content) as file:
        lines = ["\n" if line.startswith("# ") else line for line in lines_of(path, file)]  # numpy.savetxt's comments
    declared = declared_separator(lines[0]) if lines else None
    separator = declared or _separator(lines)
    rows = _rows(path, ["\n", *lines[1:]] if declared else lines, separator)
    count = _heading_count(rows) if rows else 0
    headings, rows = rows[:count], rows[count:]
    if not rows:
        example = f" Row {headings[-1].line}, column 1 is {headings[-1].cells[0][:40]!r}." if headings else ""
        raise InputError(f"{path}: there are no numbers in this file.{example}")
    _require_one_width(path, rows, separator)
    body = lines[headings[-1].line if headings else 0 : rows[-1].line]
    if '""\n' in body and len(rows[0].cells) == 1:  # how pandas writes a gap in a single column
        line = rows[-1].line - len(body) + body.index('""\n') + 1
        raise InputError(f"{path}: row {line}, column 1 is an empty cell, where a number is needed.")
    first, width = _first_column_of_numbers(rows), len(rows[0].cells)
    _refuse_totals(path, headings, rows[-1], first)
    cells = [cell for row in rows for cell in row.cells[first:]]
    # Under a header, or beside labels, the first cell is an entry like any other.
    framed = (headings and _names_columns(headings[-1], width)) or (first and rows[-1].cells[first - 1])
    if min(len(rows), width - first) > 1 and not framed and (not cells[0] or _is_word(cells[0])):
        cells[0] = "0"  # the corner between two axes
    if separator == "," and not declared:
        _require_commas_to_separate(path, headings, rows, first)
    numbers = NumberReader(path, [str(j + 1) for j in range(first, width)], USUAL_MARK.get(separator, ""))
    table = numbers.convert(cells, [row.line for row in rows])
    numbers.require_clear_mark()
    return table
