"""A run's figures, as PNG files."""

import io
from typing import Any, NamedTuple

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

NETWORK, EXACT, JUMP, HELD = "#c2272d", "#1f66b3", "#f2a900", "#dddddd"
MOST_CONTROLS = 6  # curves that a panel can tell apart
DATE_WIDTH = 0.012  # of the horizon


class Layout(NamedTuple):
    size: tuple[float, float]
    rows: int
    columns: int
    margins: dict[str, float]  # fixed ones draw twice as fast as a layout engine


SINGLE = Layout((7.5, 4.2), 1, 1, {"left": 0.11, "right": 0.97, "bottom": 0.12, "top": 0.9})
SLICES = Layout(
    (12, 5.6), 2, 4, {"left": 0.08, "right": 0.98, "bottom": 0.1, "top": 0.87, "wspace": 0.32, "hspace": 0.2}
)
ROW = Layout((12, 3.8), 1, 4, {"left": 0.07, "right": 0.98, "bottom": 0.14, "top": 0.82, "wspace": 0.3})
_prepared: list[tuple[Layout, Figure]] = []


def _blank(layout: Layout) -> Figure:
    figure = Figure(figsize=layout.size, dpi=100)
    figure.subplots_adjust(**layout.margins)
    figure.subplots(layout.rows, layout.columns)
    for axes in figure.axes if layout.columns > 1 else ():
        axes.locator_params(nbins=4)
    return figure


def _figure(title: str, layout: Layout) -> Figure:
    ready = next((pair for pair in _prepared if pair[0] == layout), None)
    if ready:
        _prepared.remove(ready)
    figure = ready[1] if ready else _blank(layout)
    figure.suptitle("".join(c for c in title if c.isprintable())[:120], parse_math=False)
    return figure


def _paths(name: str, data: dict[str, Any]) -> Figure:
    figure = _figure(f"{name}: Y along paths", SINGLE)
    axes, times, values = figure.axes[0], data["times"], data["paths"]
    steps, paths = np.nonzero(data["jumps"])
    gap = np.full(len(steps), np.nan)
    if len(steps):
        segment_times = np.column_stack([times[steps], times[steps + 1], gap]).ravel()
        segments = np.column_stack([values[steps, 0, paths], values[steps + 1, 0, paths], gap]).ravel()
        axes.plot(segment_times, segments, color=JUMP, linewidth=5, alpha=0.7, label="step with a jump")
    if values.shape[1] > 1:
        axes.plot(times, values[:, 1], color=EXACT, linewidth=1.8)[0].set_label("exact")
    style = "--" if values.shape[1] > 1 else "-"
    axes.plot(times, values[:, 0], style, color=NETWORK, linewidth=1.3)[0].set_label("networks")
    axes.set(xlabel="t", ylabel="Y = u(t, X)")
    axes.legend(frameon=False)
    return figure


def _solution(name: str, data: dict[str, Any]) -> Figure:
    x = "x" if data["d"] == 1 else "x1"
    title = f"{name}: u and its gradient" + ("" if data["d"] == 1 else " along x1, the rest as on a typical path")
    figure = _figure(title, SLICES._replace(columns=len(data["slices"])))
    grid = np.reshape(np.array(figure.axes, object), (2, -1))
    for column, part in zip(grid.T, data["slices"], strict=True):
        for axes, curves in zip(column, (part["u"], part["slope"]), strict=True):
            if len(curves) > 1:
                axes.plot(part["x"], curves[1], part["style"], color=EXACT, linewidth=2, label="exact")
            style = "--" if len(curves) > 1 and part["style"] == "-" else part["style"]
            axes.plot(part["x"], curves[0], style, color=NETWORK, label="networks")
        column[0].set_title(f"t = {part['t']:.3g}", y=1.0)
        column[1].set_xlabel(x)
    grid[0, 0].set_ylabel("u")
    grid[1, 0].set_ylabel(f"∂u/∂{x}")
    grid[0, 0].legend(frameon=False)
    return figure


def _policy(name: str, data: dict[str, Any]) -> Figure:
    x = "x" if data["d"] == 1 else "x1"
    title = f"{name}: the best controls" + ("" if data["d"] == 1 else " along x1, the rest as on a typical path")
    figure = _figure(title, ROW._replace(columns=len(data["slices"])))
    panels = figure.axes
    for axes, part in zip(panels, data["slices"], strict=True):
        shown = list(part["policy"].items())[:MOST_CONTROLS]
        curves = [axes.plot(part["x"], values, part["style"])[0] for _, values in shown]
        axes.set_title(f"t = {part['t']:.3g}", y=1.0)
        axes.set_xlabel(x)
    for text in panels[0].legend(curves, [f" {label}" for label, _ in shown], frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def _losses(name: str, data: dict[str, Any]) -> Figure:
    figure = _figure(f"{name}: final loss of each time step", SINGLE)
    (axes,) = figure.axes
    axes.plot(data["times"][:-1], np.log10(np.maximum(data["losses"], 1e-30)).T, ".-", color=NETWORK, linewidth=1)
    axes.set(xlabel="t (training runs from right to left)", ylabel="log10 of the mean square residual")
    return figure


def _exercise(name: str, data: dict[str, Any]) -> Figure:
    times, axes, exercised, continuous = data["exercise"]
    layout = SINGLE if data["d"] == 1 else ROW._replace(columns=len(times))
    figure = _figure(f"{name}: where it is exercised (red) and held (grey)", layout)
    colours: dict[str, Any] = {"cmap": ListedColormap([HELD, NETWORK]), "vmin": 0, "vmax": 1}
    if data["d"] == 1:
        (plot,) = figure.axes
        # A band for each time: up to the next one, or narrow where exercise is on dates only.
        widths = (
            np.diff(np.append(times, data["times"][-1]))
            if continuous
            else np.full(len(times), DATE_WIDTH * data["times"][-1])
        )
        for t, width, (x,), region in zip(times, widths, axes, exercised, strict=True):
            start = t if continuous else t - width / 2
            plot.pcolorfast((start, start + width), (x[0], x[-1]), 1.0 * region[:, None], **colours)
        plot.set(xlabel="t", ylabel="x", xlim=(0, data["times"][-1]), ylim=(axes.min(), axes.max()))
        return figure
    for plot, t, (x1, x2), region in zip(figure.axes, times, axes, exercised, strict=True):
        plot.pcolorfast((x1[0], x1[-1]), (x2[0], x2[-1]), 1.0 * region, **colours)
        plot.set(xlabel="x1", title=f"t = {t:.3g}")
    figure.axes[0].set_ylabel("x2")
    return figure


def _png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 1})
    return buffer.getvalue()


def prepare() -> None:
    """Make the axes and ticks that every run needs, while it is still solving: that is half of the drawing."""
    _prepared[:] = [(layout, _blank(layout)) for layout in (SINGLE, SLICES, SINGLE)]
    for _, figure in _prepared:
        figure.draw_without_rendering()


def draw(name: str, data: dict[str, Any]) -> dict[str, bytes]:
    optional = [plot for plot, own in ((_exercise, data["exercise"]), (_policy, data["slices"][0]["policy"])) if own]
    plots = _paths, _solution, _losses, *optional
    return {f"{plot.__name__.lstrip('_')}.png": _png(plot(name, data)) for plot in plots}
