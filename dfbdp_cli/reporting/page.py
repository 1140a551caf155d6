"""The report as one HTML page, with no script and nothing to fetch."""

import base64
import contextlib
from collections.abc import Mapping, Sequence

from .formats import html_table, html_text
from .plots import CAPTIONS
from .records import Run
from .settings import group, label, varying
from .tables import ReportTable

FEW_RUNS = 4  # Beyond this, the runs' own plots would bury the comparison.

_HEAD = """<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 78rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem }
p { color: #515c6b; max-width: 52rem }
.scroll { overflow-x: auto }
table { border-collapse: collapse; border-block: 2px solid; font-size: 14px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; text-align: left; vertical-align: top }
thead { border-bottom: 1px solid }
tbody:nth-of-type(even) { background: #f3f5f8 }
.number { text-align: right; white-space: nowrap }
.cause { color: #a32020; position: sticky; left: .55rem; max-width: min(52rem, 100vw - 4rem); overflow-wrap: anywhere }
figure { display: inline-block; margin: 0 1rem 1rem 0; vertical-align: top }
figcaption { font-weight: 600 }
img { max-width: 100%; max-height: 60rem }
dl { display: grid; grid-template-columns: max-content minmax(0, 1fr); gap: .1rem 1.2rem }
dt { grid-column: 1; color: #515c6b }
dd { grid-column: 2; margin: 0; font-family: ui-monospace, monospace }
</style>"""
_RESULTS_NOTE = """<p>Runs that differ only in their seed share a row, which gives the means over those that finished;
a repeated seed counts once. The bound is absolute, at about 95%, for one run. The std is that of y0 over the runs, or
over the repeats of a single run. Errors are relative; those of u, its gradient and B are root mean squares.</p>"""
_ORDERS_NOTE = """<p>The least-squares slope of the log of the error against the log of the largest time step.
The uncorrected y0 is the scheme's own, before Monte Carlo correction and extrapolation. Where no reference is known,
the order comes from its differences between successive grids.</p>"""


def render_page(
    name: str, runs: Sequence[Run], results: ReportTable, orders: ReportTable | None, plots: Mapping[str, bytes]
) -> str:
    title = f"dfbdp report: {html_text(name)}"
    done = sum(run.status == "ok" for run in runs)
    parts = [_HEAD, f"<title>{title}</title></head><body><h1>{title}</h1>", f"<p>Runs: {len(runs)}, {done} ok.</p>"]
    parts += ["<h2>Results</h2>", html_table(results), _RESULTS_NOTE]
    if orders:
        parts += ["<h2>Order of convergence</h2>", html_table(orders), _ORDERS_NOTE]
    if plots:
        parts += ["<h2>Plots</h2>", *(_figure(CAPTIONS[file], png) for file, png in plots.items())]
    if problems := group([run for run in runs if run.settings], ["problem.name"]):
        parts += ["<h2>Problems</h2>", *(_problem(label(settings), members) for settings, members in problems)]
    if len(runs) <= FEW_RUNS:
        keys = varying(runs)
        parts += [_own_plots(run, label({key: run.settings.get(key) for key in keys})) for run in runs]
    return "\n".join([*parts, "</body></html>\n"])


def _problem(name: str, runs: Sequence[Run]) -> str:
    """Its formulas, parameters and law, with every value that they take in these runs."""
    keys = dict.fromkeys(key for run in runs for key in run.settings if key != "problem.name")
    items = []
    for key in ["d", *(key for prefix in ("problem.", "levy.") for key in keys if key.startswith(prefix))]:
        values = [html_text(at[key]) for at, _ in group(runs, [key]) if at[key] is not None]
        if values:
            joined = (", " if max(map(len, values)) < 13 else "<br>").join(values)
            items.append(f"<dt>{html_text(key.removeprefix('problem.'))}</dt><dd>{joined}</dd>")
    return f"<h3>{html_text(name)}</h3><dl>{''.join(items)}</dl>"


def _own_plots(run: Run, settings: str) -> str:
    figures = []
    for path in sorted(run.folder.glob("plots/*.png")):
        # The page gets passed on, so a link in someone else's folder must not pull in one of the reader's files.
        with contextlib.suppress(OSError):
            if path.resolve().is_relative_to(run.folder.resolve()) and (png := path.read_bytes())[:4] == b"\x89PNG":
                figures.append(_figure(path.stem, png))
    heading = html_text(f"Run {run.name}: {settings}" if settings else f"Run {run.name}")
    return f"<h2>{heading}</h2>{''.join(figures)}" if figures else ""


def _figure(caption: str, png: bytes) -> str:
    text, data = html_text(caption), base64.b64encode(png).decode()
    return f'<figure><figcaption>{text}</figcaption><img alt="{text}" src="data:image/png;base64,{data}"></figure>'
