"""The rows, cells and numbers of a text table, as spreadsheets save it."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import numpy as np

from ..equation.errors import InputError

MAX_LINE_LENGTH = 1_000_000  # characters

# For each separator, the decimal mark that needs no further evidence. Tabs are written in every locale.
USUAL_MARK = {",": ".", ";": ",", "\t": "", "|": ".", " ": "."}
# Typographic minus signs, and the full-width digits and marks of East Asian keyboards.
TO_ASCII = str.maketrans("\u2212\u2013", "--") | {code + 0xFEE0: code for code in range(ord("!"), ord("~") + 1)}
_MAYBE_THOUSANDS = re.compile(r"\s*[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}\s*")


def lines_of(path: Path, file: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(lambda: file.readline(MAX_LINE_LENGTH + 1), ""), 1):
        if len(line) > MAX_LINE_LENGTH:
            raise InputError(f"{path}: row {number} is longer than the limit of {MAX_LINE_LENGTH:,} characters.")
        # Drop a pasted Markdown fence, a repeated byte-order mark and DOS's end-of-file character.
        yield "\n" if line.startswith("```") else line.strip("\ufeff\x1a")


def declared_separator(first_line: str) -> str | None:
    """Excel's line `sep=;`."""
    declared = re.fullmatch(r'"?sep=([^"\n])"?[,;\s]*', first_line, re.IGNORECASE)
    return declared[1] if declared else None


def rows_of(path: Path, lines: Iterable[str], separator: str, above: int = 0) -> Iterator[tuple[int, list[str]]]:
    """The rows that are not empty, each with its number in a file that has `above` lines before these."""
    # Strict, or an unclosed quote would swallow the rows below it. That also forbids blanks after a closing quote.
    padding = re.compile(rf'(?<=") +(?={re.escape(separator)}|$)')
    unpadded = (padding.sub("", line) if '" ' in line else line for line in lines)
    reader = csv.reader(unpadded, delimiter=separator, skipinitialspace=True, strict=True)
    line = above + 1
    try:
        for row in reader:
            if "".join(row).strip():
                yield line, row
            line = above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: row {line}: a quote is unclosed or out of place ({error}).") from None


@dataclass
class NumberReader:
    """Turns cells into numbers, and holds the whole file to one decimal mark."""

    path: Path
    names: list[str]
    usual_mark: str
    first_use: dict[str, str] = field(default_factory=dict)  # of each mark: its row, column and cell
    mark_is_clear: bool = False

    def place(self, cells: list[str], lines: list[int], index: int) -> str:
        row, column = divmod(index, len(self.names))
        return f"row {lines[row]}, column {self.names[column]}: {cells[index].strip()[:40]!r}"

    def convert(self, cells: list[str], lines: list[int]) -> np.ndarray:
        text = "".join(cells)
        if not text.isascii():
            cells = [cell.translate(TO_ASCII) for cell in cells]
            text = "".join(cells)
        dotted = [cell.replace(",", ".") for cell in cells] if "," in text else cells
        values = np.fromiter(map(float_or_nan, dotted), np.float64, len(cells))
        if not np.isfinite(values).all():
            index = int(np.argmin(np.isfinite(values)))
            cause = "is not a finite number" if cells[index].strip() else "is an empty cell, where a number is needed"
            if re.fullmatch(r"[-+]?\d+([.,'\u2019\s]\d+)+", cells[index].strip()):
                cause += ". Write it without thousands separators"
            raise InputError(f"{self.path}: {self.place(cells, lines, index)} {cause}.")
        for mark in ".,":
            if mark in text:
                self.note_mark(mark, cells, lines)
        return values.reshape(len(lines), -1)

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


def float_or_nan(cell: str) -> float:
    try:
        return math.nan if "_" in cell else float(cell)
    except ValueError:
        return math.nan
