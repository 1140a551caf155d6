"""What the tables hold: a row for each job, for each group of seeds, or for each study of the order."""

import statistics
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .orders import DIFFERENCES, ERRORS, PAPER_ORDER, Study
from .records import FIGURES, Run, Value, mean
from .settings import group, published_for, varying

Row = dict[str, Value]


@dataclass(frozen=True)
class Column:
    key: str  # its name in CSV
    heading: str | None  # its name for a reader; None keeps it to the CSV
    spec: str = ""  # how a reader sees its numbers


@dataclass(frozen=True)
class ReportTable:
    columns: list[Column]
    rows: list[Row]

    @property
    def shown(self) -> list[Column]:
        return [column for column in self.columns if column.heading is not None]


_RESULTS = (
    Column("runs", "runs"),
    Column("status", "status"),
    Column("y0", "y0", "#.7g"),
    Column("y0_error_estimate", "± bound", ".1e"),
    Column("y0_std", "std", ".1e"),
    Column("published_y0", "published y0", "g"),
    Column("published_y0_std", "published std", ".1e"),
    Column("y0_reference", "reference", "#.7g"),
    Column("y0_rel_error", "y0 error", ".2e"),
    Column("published_rel_error", "published error", ".2e"),
    Column("u_rel_rmse", "u error", ".1e"),
    Column("grad_rel_rmse", "grad error", ".1e"),
    Column("B_rel_rmse", "B error", ".1e"),
    *(Column(key, None) for key in ("y0_uncorrected", "y0_uncorrected_rel_error", "steps", "max_step")),
    Column("tolerance_met", "tolerance met"),
    Column("seconds", "seconds", ".1f"),
    Column("error", "cause"),
)
QUANTITIES = dict(zip((*ERRORS, DIFFERENCES), ("uncorrected y0", "u", "grad", "y0 differences"), strict=True))


def job_table(runs: Sequence[Run], published: Sequence[Mapping]) -> ReportTable:
    keys = varying(runs) or ["problem.name"]
    named = len(group(runs, keys)) < len(runs) or not all(run.settings for run in runs)
    rows = []
    for run in runs:
        row: Row = {**run.figures, **{key: run.settings.get(key) for key in keys}}
        row |= {f"published_{key}": value for key, value in published_for(run, published).items() if key != "where"}
        row |= {"status": run.status, "error": run.error, "tolerance_met": run.tolerance_met}
        rows.append(row | {"folder": run.name if named else None})
    return _table(["folder", *keys], _RESULTS, rows)


def group_table(runs: Sequence[Run]) -> ReportTable:
    keys = varying(runs, ignore=("seed",)) or ["problem.name"]
    rows = [settings | _pool(members) for settings, members in group([run for run in runs if run.settings], keys)]
    # Without its settings a run belongs to no group.
    rows += [_pool([run]) | {"folder": run.name} for run in runs if not run.settings]
    return _table([*keys, "folder"], _RESULTS, rows)


def order_table(studies: Sequence[Study]) -> ReportTable:
    columns = [Column(f"order_{name}", heading, ".2f") for name, heading in QUANTITIES.items()]
    rows = [
        study.settings
        | {f"order_{name}": fit.order for name, fit in study.fits.items()}
        | {"grids": study.grids, "paper_bound": PAPER_ORDER}
        for study in studies
    ]
    keys = list(studies[0].settings)
    return _table(keys, [Column("grids", "grids"), *columns, Column("paper_bound", "paper's bound", ".2f")], rows)


def _pool(runs: Sequence[Run]) -> Row:
    # A seed that was run twice is one sample, not two that happen to agree.
    done = list({(run.settings.get("seed"), run.figures.get("y0")): run for run in runs if run.status == "ok"}.values())
    row: Row = {figure: mean(done, figure) for figure in FIGURES}
    values = [run.figures["y0"] for run in done if "y0" in run.figures]
    if len(values) > 1:
        row["y0_std"] = statistics.stdev(values)
    counts = Counter(run.status for run in [*done, *(run for run in runs if run.status != "ok")])
    met = [run.tolerance_met for run in done if run.tolerance_met is not None]
    return row | {
        "runs": counts.total(),
        "status": ", ".join(f"{n} {status}" for status, n in counts.items()) if len(counts) > 1 else runs[0].status,
        "tolerance_met": all(met) if met else None,
        "error": "; ".join(dict.fromkeys(run.error for run in runs if run.error)) or None,
    }


def _table(keys: Sequence[str], results: Sequence[Column], rows: list[Row]) -> ReportTable:
    columns = [*(Column(key, "problem" if key == "problem.name" else key) for key in keys), *results]
    return ReportTable([column for column in columns if any(row.get(column.key) is not None for row in rows)], rows)
