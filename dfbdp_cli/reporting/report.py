"""The report over all the runs in a folder."""

from pathlib import Path

from ..equation.errors import InputError
from .formats import print_table, write_csv, write_latex
from .orders import fit_orders
from .page import render_page
from .plots import draw_plots
from .records import find_runs
from .tables import group_table, order_table

FILES = ("report.html", "report.csv", "report.tex", "report_orders.csv", "report_orders.tex")


def write_report(directory: Path, output: Path | None = None) -> Path:
    """Print the runs at or below `directory` with their seeds pooled, and return the path of the page.

    The folder `output` (by default `directory`) gets report.html, report.csv and report.tex and,
    when the grid varies, report_orders.csv and report_orders.tex.
    """
    output = output or directory
    runs = find_runs(directory)
    results, studies = group_table(runs), fit_orders(runs)
    orders = order_table(studies) if studies else None
    page = render_page(directory.resolve().name, runs, results, orders, draw_plots(runs, studies))
    try:
        output.mkdir(parents=True, exist_ok=True)
        for name in FILES:  # an earlier report's would pass for ours, and a link would lead out of the folder
            (output / name).unlink(missing_ok=True)
        (output / "report.html").write_text(page, encoding="utf-8")
        for stem, table in (("report", results), ("report_orders", orders)):
            if table:
                write_csv(table, output / f"{stem}.csv")
                write_latex(table, output / f"{stem}.tex")
    except OSError as error:
        raise InputError(f"{output}: cannot write the report in this folder ({error.strerror}).") from error
    print_table(results)
    if orders:
        print_table(orders, "Fitted order in the time step")
    return output / "report.html"
