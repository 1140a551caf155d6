"""The error against the dimension, the time step and the time taken, each where the runs allow it."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from .formats import plain
from .orders import DIFFERENCES, PAPER_ORDER, Study
from .records import Run, is_number, mean
from .settings import group, label, published_for, varying
from .tables import QUANTITIES

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CAPTIONS = {
    "error_vs_d.png": "Error against the dimension",
    "error_vs_step.png": "Error against the time step",
    "error_vs_time.png": "Error against the time taken",
}


def draw_plots(runs: Sequence[Run], studies: Sequence[Study], published: Sequence[Mapping] = ()) -> dict[str, bytes]:
    """The PNG files that apply, by name."""
    runs = [run for run in runs if run.usable and any(_error([run]))]
    figures = (error_vs_d(runs, published), error_vs_step(studies), error_vs_time(runs))
    return {name: _png(figure) for name, figure in zip(CAPTIONS, figures, strict=True) if figure}


def error_vs_d(runs: Sequence[Run], published: Sequence[Mapping] = ()) -> Figure | None:
    runs = [run for run in runs if is_number(run.settings.get("d"))]
    keys = [key for key in varying(runs, ignore=("seed",)) if key != "d"]
    curves = [(label(settings), group(members, ["d"])) for settings, members in group(runs, keys)]
    curves = [(name, points) for name, points in curves if len(points) > 1]
    if not curves:
        return None
    figure, (axes,) = _panels(1, "dimension d", "relative error of y0")
    for index, (name, points) in enumerate(curves):
        _errors(axes, [(at["d"], members) for at, members in points], name or "error", index)
        theirs = [(at["d"], published_for(members[0], published).get("rel_error")) for at, members in points]
        _curve(axes, theirs, f"{name} published", index, linestyle=":", marker="x")
    _scale_x(axes, [at["d"] for _, points in curves for at, _ in points])
    _legend(axes)
    return figure


def error_vs_step(studies: Sequence[Study]) -> Figure | None:
    names = [name for name in QUANTITIES if any(name in study.fits for study in studies)]
    if not names:
        return None
    figure, panels = _panels(len(names), "largest time step", "relative error")
    for axes, name in zip(panels, names, strict=True):
        points: list[tuple[float, float]] = []
        for index, study in enumerate(studies):
            if fit := study.fits.get(name):
                curve = list(zip(fit.steps, fit.errors, strict=True))
                _curve(axes, curve, f"{label(study.settings)}: order {fit.order:.2f}".removeprefix(": "), index)
                points += curve
        # Only the guide's slope means anything. It starts above the coarsest grid's error, clear of the curves.
        (fine, _), (coarse, error) = min(points), max(points)
        guide = [(step, 1.5 * error * (step / coarse) ** PAPER_ORDER) for step in (fine, coarse)]
        _curve(axes, guide, "slope 1/2, the paper's bound", 0, color="0.4", linestyle="--", marker="")
        axes.set_title(QUANTITIES[name])
        if name == DIFFERENCES:
            axes.set_ylabel("change to the next grid")
        _scale_x(axes, [step for step, _ in points], log=True)
        _legend(axes)
    return figure


def error_vs_time(runs: Sequence[Run]) -> Figure | None:
    runs = [run for run in runs if run.figures.get("seconds", 0) > 0]
    keys = varying(runs, ignore=("seed",))
    equation = [key for key in keys if key == "d" or key.startswith(("problem.", "levy."))]
    problems = [(at, members) for at, members in group(runs, equation) if {"scheme", "preset"} & set(varying(members))]
    if not problems:
        return None
    figure, panels = _panels(len(problems), "seconds", "relative error of y0")
    schemes = sorted({str(run.settings.get("scheme")) for run in runs})  # so that each keeps its colour
    for axes, (settings, members) in zip(panels, problems, strict=True):
        for at, solves in group(members, ["scheme"]):
            points = [(mean(seeds, "seconds"), seeds) for _, seeds in group(solves, keys)]
            _errors(axes, points, label(at) or "error", schemes.index(str(at["scheme"])))
        axes.set_title(_wrap(label({"problem.name": members[0].settings.get("problem.name")} | settings)))
        axes.title.set_parse_math(False)
        _scale_x(axes, [run.figures["seconds"] for run in members], mark=False)
        _legend(axes)
    return figure


def _error(runs: Sequence[Run]) -> tuple[float | None, float | None]:
    """The relative error of y0 and, only where no reference is known, its relative bound."""
    error, bound, y0 = (mean(runs, name) for name in ("y0_rel_error", "y0_error_estimate", "y0"))
    return error, bound / abs(y0) if error is None and bound and y0 else None


def _errors(axes: Axes, points: Sequence[tuple[Any, Sequence[Run]]], name: str, index: int) -> None:
    _curve(axes, [(x, _error(runs)[0]) for x, runs in points], name, index)
    bounds = [(x, _error(runs)[1]) for x, runs in points]
    _curve(axes, bounds, f"{name} bound (no reference)", index, linestyle="--", markerfacecolor="white")


def _curve(axes: Axes, points: Sequence[tuple[Any, float | None]], name: str, index: int, **style: Any) -> None:
    if drawn := sorted((x, y) for x, y in points if y and y > 0):  # A log axis has no place for zero.
        look: dict[str, Any] = {"color": f"C{index % 10}", "marker": "os^vDP<"[index % 7], "markersize": 5}
        axes.plot(*zip(*drawn, strict=True), label=name, **(look | style))


def _panels(count: int, xlabel: str, ylabel: str) -> tuple[Figure, list[Axes]]:
    from matplotlib.figure import Figure  # slow to import, and many sweeps have no plot

    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(4.2 * columns, 6), 4.4 * rows), layout="constrained")
    panels = [
        figure.add_subplot(rows, columns, i + 1, xlabel=xlabel, ylabel=ylabel, yscale="log") for i in range(count)
    ]
    for axes in panels:
        axes.grid(alpha=0.3)
    return figure, panels


def _scale_x(axes: Axes, values: Sequence[Any], log: bool = False, mark: bool = True) -> None:
    """Logarithmic over a wide range. With `mark`, the ticks are at the values themselves."""
    ticks = sorted(set(values))
    log = log or 0 < 10 * ticks[0] < ticks[-1]
    if log:
        axes.set_xscale("log")
    if not mark:
        if not log:
            return
        # matplotlib's own labels overlap on a log axis of one or two decades.
        ticks = [tick for power in range(-3, 8) for m in (1, 2, 5) if ticks[0] <= (tick := m * 10**power) <= ticks[-1]]
    place = math.log if log else float
    kept = ticks[:1]
    for tick in ticks[1:]:
        if place(tick) - place(kept[-1]) > (place(ticks[-1]) - place(ticks[0])) / (7 if tick < 1 else 15):
            kept.append(tick)  # There is room for its label.
    axes.set_xticks(kept, [f"{tick:.3g}" if tick < 1 else f"{tick:g}" for tick in kept])
    axes.set_xticks([], minor=True)


def _legend(axes: Axes) -> None:
    """Below the axes, where it hides no point. The names go in last: matplotlib drops any that starts with _."""
    lines = axes.get_lines()
    legend = axes.legend(lines, ["-"] * len(lines), loc="upper center", bbox_to_anchor=(0.5, 0), borderaxespad=4.5)
    legend.set_frame_on(False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=_wrap(str(line.get_label())), parse_math=False)
    # Grow the figure to hold a long legend, or it would squeeze the axes flat.
    figure: Any = axes.figure
    height = 3.6 + 0.21 * sum(text.get_text().count("\n") + 1 for text in legend.get_texts())
    figure.set_figheight(max(figure.get_figheight(), height * figure.axes[0].get_gridspec().nrows))


def _wrap(text: str) -> str:
    return textwrap.fill(plain(text), 44, max_lines=3)


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A name may be in any script.
        figure.savefig(buffer, format="png", dpi=130)
    return buffer.getvalue()
