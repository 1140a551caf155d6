"""A run's figures, as PNG files."""

import io
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

NETWORK, EXACT, JUMP, HELD = "#c2272d", "#1f66b3", "#f2a900", "#dddddd"
MOST_CONTROLS = 6  # curves that a panel can tell apart
DATE_WIDTH = 0.012  # of the horizon


def _figure(title: str, size: tuple[float, float], **margins: float) -> Figure:
    figure = Figure(figsize=size, dpi=100)
    figure.suptitle("".join(c for c in title if c.isprintable())[:120], parse_math=False)
    figure.subplots_adjust(**margins)  # fixed margins draw twice as fast as a layout engine
    return figure


def _paths(name: str, data: dict[str, Any]) -> Figure:
    figure = _figure(f"{name}: Y along paths", (7.5, 4.2), left=0.11, right=0.97, bottom=0.12, top=0.9)
    axes, times, values = figure.add_subplot(), data["times"], data["paths"]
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
    figure = _figure(title, (12, 5.6), left=0.08, right=0.98, bottom=0.1, top=0.87, wspace=0.32, hspace=0.2)
    grid = figure.subplots(2, len(data["slices"]), squeeze=False)
    for column, part in zip(grid.T, data["slices"], strict=True):
        for axes, curves in zip(column, (part["u"], part["slope"]), strict=True):
            if len(curves) > 1:
                axes.plot(part["x"], curves[1], part["style"], color=EXACT, linewidth=2, label="exact")
            style = "--" if len(curves) > 1 and part["style"] == "-" else part["style"]
            axes.plot(part["x"], curves[0], style, color=NETWORK, label="networks")
            axes.locator_params(nbins=4)
        column[0].set_title(f"t = {part['t']:.3g}", y=1.0)
        column[1].set_xlabel(x)
    grid[0, 0].set_ylabel("u")
    grid[1, 0].set_ylabel(f"∂u/∂{x}")
    grid[0, 0].legend(frameon=False)
    return figure


def _policy(name: str, data: dict[str, Any]) -> Figure:
    x = "x" if data["d"] == 1 else "x1"
    title = f"{name}: the best controls" + ("" if data["d"] == 1 else " along x1, the rest as on a typical path")
    figure = _figure(title, (12, 3.8), left=0.07, right=0.98, bottom=0.14, top=0.82, wspace=0.3)
    panels = figure.subplots(1, len(data["slices"]), squeeze=False)[0]
    for axes, part in zip(panels, data["slices"], strict=True):
        shown = list(part["policy"].items())[:MOST_CONTROLS]
        curves = [axes.plot(part["x"], values, part["style"])[0] for _, values in shown]
        axes.set_title(f"t = {part['t']:.3g}", y=1.0)
        axes.set_xlabel(x)
        axes.locator_params(nbins=4)
    for text in panels[0].legend(curves, [f" {label}" for label, _ in shown], frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def _losses(name: str, data: dict[str, Any]) -> Figure:
    figure = _figure(f"{name}: final loss of each time step", (7.5, 4.2), left=0.11, right=0.97, bottom=0.12, top=0.9)
    axes = figure.add_subplot()
    axes.plot(data["times"][:-1], np.log10(np.maximum(data["losses"], 1e-30)).T, ".-", color=NETWORK, linewidth=1)
    axes.set(xlabel="t (training runs from right to left)", ylabel="log10 of the mean square residual")
    return figure


def _exercise(name: str, data: dict[str, Any]) -> Figure:
    times, axes, exercised, continuous = data["exercise"]
    size = (7.5, 4.2) if data["d"] == 1 else (12, 3.8)
    figure = _figure(
        f"{name}: where it is exercised (red) and held (grey)",
        size,
        left=0.09,
        right=0.97,
        bottom=0.14,
        top=0.84,
        wspace=0.25,
    )
    colours: dict[str, Any] = {"cmap": ListedColormap([HELD, NETWORK]), "vmin": 0, "vmax": 1}
    if data["d"] == 1:
        plot = figure.add_subplot(xlabel="t", ylabel="x")
        # A band for each time: up to the next one, or narrow where exercise is on dates only.
        widths = (
            np.diff(np.append(times, data["times"][-1]))
            if continuous
            else np.full(len(times), DATE_WIDTH * data["times"][-1])
        )
        for t, width, (x,), region in zip(times, widths, axes, exercised, strict=True):
            start = t if continuous else t - width / 2
            plot.pcolorfast((start, start + width), (x[0], x[-1]), 1.0 * region[:, None], **colours)
        plot.set(xlim=(0, data["times"][-1]), ylim=(axes.min(), axes.max()))
        return figure
    for plot, t, (x1, x2), region in zip(
        figure.subplots(1, len(times), squeeze=False)[0], times, axes, exercised, strict=True
    ):
        plot.pcolorfast((x1[0], x1[-1]), (x2[0], x2[-1]), 1.0 * region, **colours)
        plot.set(xlabel="x1", title=f"t = {t:.3g}")
    figure.axes[0].set_ylabel("x2")
    return figure


def warm_up() -> None:
    """Load the fonts, the axes and the PNG writer, which the first drawing would wait for."""
    _losses("", {"times": np.arange(3), "losses": [[1, 2]]}).savefig(io.BytesIO(), format="png")


def draw(name: str, data: dict[str, Any]) -> dict[str, bytes]:
    files = {}
    optional = [_exercise] * bool(data["exercise"]) + [_policy] * bool(data["slices"][0]["policy"])
    for plot in (_paths, _solution, _losses, *optional):
        buffer = io.BytesIO()
        plot(name, data).savefig(buffer, format="png", pil_kwargs={"compress_level": 1})
        files[f"{plot.__name__.lstrip('_')}.png"] = buffer.getvalue()
    return files
