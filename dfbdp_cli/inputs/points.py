"""Points (t, x) from a CSV file as spreadsheets save it, streamed in bounded memory."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TextIO

import numpy as np

from ..equation.errors import InputError
from .encoding import open_text

MAX_HEADER_ROW = 100  # the header is looked for this far down
MAX_LINE_LENGTH = 1_000_000  # characters
MAX_BATCH_CELLS = 1_000_000  # shortens the batches when d is large

# For each separator, the decimal mark that needs no further evidence. Tabs are written in every locale.
_USUAL_MARK = {",": ".", ";": ",", "\t": "", "|": ".", " ": "."}
_COLUMN = re.compile(r"t|x(?:[_ ]?([0-9]{1,9}))?")
_MAYBE_THOUSANDS = re.compile(r"\s*[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*")


class Points(NamedTuple):
    t: np.ndarray  # [n]
    x: np.ndarray  # [n, d]
    lines: np.ndarray  # [n]: where each point stands in the file, from 1


class _Header(NamedTuple):
    line: int
    separator: str
    cells: list[str]


def read_points(path: Path, d: int, rows: int = 8192) -> Iterator[Points]:
    """The columns t and x1..xd, in batches of at most `rows` points. A bad row raises when it is reached."""
    names = ["t", *(f"x{i + 1}" for i in range(d))]
    rows = max(1, min(rows, MAX_BATCH_CELLS // len(names)))
    with open_text(path) as file:
        source = _lines(path, file)
        head = list(islice(source, MAX_HEADER_ROW))
        header = _find_header(path, head, names)
        pick = itemgetter(*_positions(path, header, names))
        numbers = _Numbers(path, names, _USUAL_MARK.get(header.separator, ""))
        cells: list[str] = []
        lines: list[int] = []
        for line, row in _rows(path, header, chain(head[header.line :], source)):
            if len(lines) == rows:
                yield numbers.convert(cells, lines)
                cells, lines = [], []
            cells += pick(row)
            lines.append(line)
    if not lines:
        raise InputError(f"{path}: there are no points below the header in row {header.line}.")
    last = numbers.convert(cells, lines)
    numbers.require_clear_mark()
    yield last


def _lines(path: Path, file: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}: row {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters.")
        # Drop a pasted Markdown fence, a repeated byte-order mark and DOS's end-of-file character.
        yield "\n" if line.startswith("```") else line.strip("\ufeff\x1a")


def _column_name(cell: str, d: int) -> str | None:
    match = _COLUMN.fullmatch(cell.strip().lower())
    if not match:
        return None
    if match[1]:
        return f"x{int(match[1])}"
    return "x1" if match[0] == "x" and d == 1 else match[0]


def _find_header(path: Path, head: list[str], names: list[str]) -> _Header:
    """The first row, under any separator, that holds the most of the wanted names."""
    declared = re.fullmatch(r'"?sep=([^"\n])"?[,;\s]*', head[0], re.IGNORECASE) if head else None
    uncommented = [line.removeprefix("# ") for line in head]  # as numpy.savetxt writes a header
    best, best_score = None, (0, 0)
    for separator in declared[1] if declared else _USUAL_MARK:
        reader = csv.reader(uncommented, delimiter=separator, skipinitialspace=True)
        with suppress(csv.Error):  # the wrong separator can make a cell of any length
            for cells in reader:
                found = {_column_name(cell, len(names) - 1) for cell in cells if cell.strip()}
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
    return f"For d = {len(names) - 1}, a header row must name the columns {', '.join(shown)}."


def _positions(path: Path, header: _Header, names: list[str]) -> list[int]:
    where = f"{path}: row {header.line}"
    positions: dict[str, int] = {}
    for position, cell in enumerate(header.cells):
        name = _column_name(cell, len(names) - 1)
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
    # Strict, or an unclosed quote would swallow the rows below it. That also forbids blanks after a closing quote.
    padding = re.compile(rf'(?<=") +(?={re.escape(header.separator)}|$)')
    unpadded = (padding.sub("", line) if '" ' in line else line for line in source)
    reader = csv.reader(unpadded, delimiter=header.separator, skipinitialspace=True, strict=True)
    line = header.line + 1
    try:
        for row in reader:
            if len(row) > width and "".join(row[width:]).strip():
                hint = " If commas separate the cells, write decimals with a point." if header.separator == "," else ""
                raise InputError(f"{path}: row {line} has {len(row)} cells, but the header has {width}.{hint}")
            if "".join(row).strip():
                yield line, row + [""] * (width - len(row))
            line = header.line + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: row {line}: a quote is unclosed or out of place ({error}).") from None


@dataclass
class _Numbers:
    """Turns cells into numbers, and holds the whole file to one decimal mark."""

    path: Path
    names: list[str]
    usual_mark: str
    first_use: dict[str, str] = field(default_factory=dict)  # of each mark: its row, column and cell
    mark_is_clear: bool = False

    def place(self, cells: list[str], lines: list[int], index: int) -> str:
        row, column = divmod(index, len(self.names))
        return f"row {lines[row]}, column {self.names[column]}: {cells[index].strip()[:40]!r}"

    def convert(self, cells: list[str], lines: list[int]) -> Points:
        text = "".join(cells)
        if not text.isascii():
            cells = [cell.replace("\u2212", "-").replace("\u2013", "-") for cell in cells]
        dotted = [cell.replace(",", ".") for cell in cells] if "," in text else cells
        values = np.fromiter(map(_float_or_nan, dotted), np.float64, len(cells))
        if not np.isfinite(values).all():
            index = int(np.argmin(np.isfinite(values)))
            cause = "is not a finite number" if cells[index].strip() else "is an empty cell, where a number is needed"
            if re.fullmatch(r"[-+]?\d+([.,'\u2019\s]\d+)+", cells[index].strip()):
                cause += ". Write it without thousands separators"
            raise InputError(f"{self.path}: {self.place(cells, lines, index)} {cause}.")
        for mark in ".,":
            if mark in text:
                self.note_mark(mark, cells, lines)
        table = values.reshape(len(lines), -1)
        return Points(table[:, 0], table[:, 1:], np.array(lines))

    def note_mark(self, mark: str, cells: list[str], lines: list[int]) -> None:
        if mark not in self.first_use:
            self.first_use[mark] = self.place(cells, lines, next(i for i, cell in enumerate(cells) if mark in cell))
        if len(self.first_use) > 1:
            raise InputError(
                f"{self.path}: {self.first_use[',']} has a comma, but {self.first_use['.']} has a point. "
                "Use one decimal mark, and no thousands separators."
            )
        if not self.mark_is_clear:
            decimals = (cell for cell in cells if mark in cell and not _MAYBE_THOUSANDS.fullmatch(cell))
            self.mark_is_clear = mark == self.usual_mark or any(decimals)

    def require_clear_mark(self) -> None:
        """1,234 is a decimal only if the separator or another cell, anywhere in the file, shows it."""
        if self.first_use and not self.mark_is_clear:
            (place,) = self.first_use.values()
            raise InputError(
                f"{self.path}: {place} is ambiguous: its mark could set off decimals or thousands. "
                "Write thousands without a separator, or add a fourth decimal."
            )


def _float_or_nan(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan
