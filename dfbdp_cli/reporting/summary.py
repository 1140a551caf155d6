"""The table and plots that end a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from .formats import print_table, write_csv
from .orders import fit_orders
from .plots import CAPTIONS, draw_plots
from .records import read_run
from .tables import job_table, order_table


def summarise(sweep_dir: Path, job_dirs: Sequence[Path], published: Sequence[Mapping] = ()) -> None:
    """Print a row for each job, and save it in sweep_dir as summary.csv, with the orders and plots that apply.

    A `published` entry, such as {"where": {"levy.law": "uniform"}, "rel_error": 0.02, "y0": 0.36, "y0_std": 0.001},
    is shown beside the jobs whose settings match its `where`.
    """
    runs = [read_run(folder, sweep_dir) for folder in job_dirs]
    if not runs:
        return
    table, studies = job_table(runs, published), fit_orders(runs)
    orders = order_table(studies) if studies else None
    try:
        sweep_dir.mkdir(parents=True, exist_ok=True)
        for name in ("summary.csv", "orders.csv", *CAPTIONS):  # an earlier sweep's would pass for ours
            (sweep_dir / name).unlink(missing_ok=True)
        write_csv(table, sweep_dir / "summary.csv")
        if orders:
            write_csv(orders, sweep_dir / "orders.csv")
        if any(run.plots for run in runs if run.settings):
            for name, png in draw_plots(runs, studies, published).items():
                (sweep_dir / name).write_bytes(png)
    finally:  # A closed pipe must not cost the files, nor a full disk the table.
        print_table(table)
        if orders:
            print_table(orders, "Fitted order in the time step")
