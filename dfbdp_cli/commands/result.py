"""A finished run, as the terminal shows it."""

import math
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..runs.advice import failed_sensitivities, remedy

MOST_SHOWN = 16  # entries of a vector


def exit_code(metrics: Mapping[str, Any]) -> int:
    is_whole = metrics.get("tolerance_met") is not False and not failed_sensitivities(metrics)
    return 0 if metrics["status"] == "ok" and is_whole else 1


def _with_bound(value: float, bound: float) -> str:
    return f"{value:#.{_digits(value, bound)}g} ± {bound:.2g}"


def _digits(value: float, bound: float) -> int:
    return min(15, max(3, 2 + math.ceil(math.log10(abs(value) / bound)))) if value and bound else 3


def sensitivity_lines(name: str, value: Any, bound: Any) -> list[str]:
    """A matrix shows its diagonal, and a long vector its start. metrics.json has all."""
    label = "∂²y0/∂x0²" if name == "hessian" else f"∂y0/∂{name}"
    if value is None:
        return [f"{label}: failed"]
    if not isinstance(value, list):
        return [f"{label} = {_with_bound(value, bound)}"]
    entries = [(f"[{j}]", *pair) for j, pair in enumerate(zip(value, bound, strict=True))]
    if name == "hessian":
        entries = [(f"[{j}, {j}]", row[j], bounds[j]) for j, (_, row, bounds) in enumerate(entries)]
    lines = [f"{label}{index} = {_with_bound(*pair)}" for index, *pair in entries[:MOST_SHOWN]]
    if len(entries) > MOST_SHOWN:
        lines.append(f"{label}: the other entries are in metrics.json")
    return lines


def show(metrics: Mapping[str, Any], folder: Path) -> None:
    y0, bound = metrics["y0"], metrics["y0_error_estimate"]
    digits = _digits(y0, bound)
    name = "".join(c for c in metrics["problem"] if c.isprintable())
    print(f"{name}: d = {metrics['d']}, {metrics['scheme']}, {metrics['steps']} steps, {metrics['seconds']:.1f} s")
    print(f"y0 = {y0:#.{digits}g} ± {bound:.2g}  ({remedy(metrics)})")
    if metrics["y0_std"] is not None:
        print(f"mean of {len(metrics['y0_repeats'])} repeats, standard deviation {metrics['y0_std']:.2g}")
    if metrics["y0_reference"] is not None:
        print(f"reference = {metrics['y0_reference']:#.{digits}g}")
    labels = {"y0_rel_error": "y0", "u_rel_rmse": "u", "grad_rel_rmse": "∇u", "B_rel_rmse": "B"}
    if errors := [f"{label} {metrics[key]:.1e}" for key, label in labels.items() if metrics[key] is not None]:
        print(f"relative errors: {', '.join(errors)}")
    if metrics["grad_rel_rmse"] is None and (estimate := metrics.get("grad_rel_rmse_estimate")) is not None:
        print(f"estimated relative error of ∇u along paths: {estimate:.0e}")
    for name, found in metrics.get("sensitivities", {}).items():
        print(*sensitivity_lines(name, found["value"], found["error_estimate"]), sep="\n")
    print(f"run folder: {folder}", flush=True)


@contextmanager
def resume_hint(folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError):
        if (folder / "config.yaml").exists():
            print(f"The work so far is kept. Finish it with: dfbdp resume {shlex.quote(str(folder))}", file=sys.stderr)
        raise
