"""A table for the terminal, a spreadsheet, LaTeX or HTML. In each, what a user wrote stays text."""

import csv
import html
import io
import re
import shutil
import sys
import unicodedata
from pathlib import Path

import rich.box
import rich.console
import rich.table
from rich.cells import cell_len
from rich.text import Text

from .records import Value, is_number
from .tables import Column, ReportTable, Row

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LATEX = {char: "\\" + char for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    "[": "{[}",  # A row that starts with either would be read as part of the \\ before it.
    "*": "{*}",
    "-": "-{}",  # Two would join into a dash.
    "±": r"$\pm$",
    "−": "$-$",
}
# pdflatex stops at a Greek letter in text, and they are common in names and causes.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
for _letter in _GREEK:
    _name = unicodedata.name(_letter).split()[-1].lower().replace("lamda", "lambda")
    _LATEX[_letter] = f"$\\{_name.title() if _letter.isupper() else _name}$"


def plain(value: Value, spec: str = "") -> str:
    """One line of printable text. Control characters are spelled out."""
    if isinstance(value, bool):
        return str(value).lower()
    if is_number(value):
        return format(value, spec)
    line = "" if value is None else " ".join(str(value).split())
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)


def print_table(table: ReportTable, title: str = "") -> None:
    """No figure is ever wrapped or cut. In a narrow terminal the headings and the cause fold."""
    text = _render(table)
    if sys.stdout.isatty() and _width(text) > (room := shutil.get_terminal_size().columns):
        others = _render(
            ReportTable([column for column in table.columns if column.key != "error"], table.rows), fold=True
        )
        text = _render(table, fold=True, cause_width=max(room - _width(others) - 3, 20))
    encoding = sys.stdout.encoding or "utf-8"
    print((f"\n{title}\n{text}" if title else text).encode(encoding, "replace").decode(encoding), flush=True)


def _render(table: ReportTable, fold: bool = False, cause_width: int | None = None) -> str:
    drawn = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for column in table.shown:
        drawn.add_column(
            Text(plain(column.heading).replace(" ", "\n" if fold else " ")),
            justify="right" if _numeric(table, column) else "left",
            max_width=cause_width if column.key == "error" else None,
            overflow="fold",
        )
    for row in table.rows:
        drawn.add_row(*(Text(plain(row.get(column.key), column.spec)) for column in table.shown))
    buffer = io.StringIO()
    rich.console.Console(file=buffer, width=10**6, height=25, color_system=None, force_jupyter=False).print(drawn)
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _width(text: str) -> int:
    return max(map(cell_len, text.splitlines()), default=0)


def _numeric(table: ReportTable, column: Column) -> bool:
    return not any(isinstance(row.get(column.key), str | bool) for row in table.rows)


def write_csv(table: ReportTable, path: Path) -> None:
    keys = [column.key for column in table.columns]
    with path.open("w", newline="", encoding="utf-8") as file:
        lines: list[list] = [keys, *([row.get(key) for key in keys] for row in table.rows)]
        csv.writer(file).writerows(map(csv_cell, line) for line in lines)


def csv_cell(value: Value) -> str:
    """An apostrophe in front keeps a spreadsheet from running text as a formula."""
    text = plain(value)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(text) else text


def write_latex(table: ReportTable, path: Path) -> None:
    columns = table.shown
    alignment = "".join("p{6cm}" if c.key == "error" else "r" if _numeric(table, c) else "l" for c in columns)
    lines = [
        r"% Needs \usepackage{booktabs}.",
        rf"\begin{{tabular}}{{{alignment}}}",
        r"\toprule",
        " & ".join(re.sub(r"\by0\b", "$y_0$", _latex_cell(c.heading)) for c in columns) + r" \\",
        r"\midrule",
        *(" & ".join(_latex_cell(row.get(c.key), c.spec) for c in columns) + r" \\" for row in table.rows),
        r"\bottomrule",
        r"\end{tabular}",
    ]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _latex_cell(value: Value, spec: str = "") -> str:
    text = plain(value, spec)
    if not is_number(value):
        return "".join(_LATEX.get(char, char) for char in text)
    mantissa, _, exponent = text.partition("e")
    return rf"${mantissa}{{\times}}10^{{{int(exponent)}}}$" if exponent else f"${text}$"


def html_text(value: Value, spec: str = "") -> str:
    return html.escape(plain(value, spec))


def html_table(table: ReportTable) -> str:
    """A cause has a line of its own under its row, since beside the figures it would run off the page."""
    kinds = {c: "number" if _numeric(table, c) else "text" for c in table.shown if c.key != "error"}

    def lines(row: Row) -> str:
        cells = "".join(f'<td class="{kind}">{html_text(row.get(c.key), c.spec)}</td>' for c, kind in kinds.items())
        cause = f'<tr><td colspan="{len(kinds)}"><div class="cause">{html_text(row.get("error"))}</div></td></tr>'
        return f"<tbody><tr>{cells}</tr>{cause if row.get('error') else ''}</tbody>"

    head = "".join(f'<th class="{kind}">{html_text(c.heading)}</th>' for c, kind in kinds.items())
    body = "\n".join(map(lines, table.rows))
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>\n{body}\n</table></div>'
