"""A finished run, as the terminal shows it."""

import math
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..runs.advice import remedy


def exit_code(metrics: Mapping[str, Any]) -> int:
    return 0 if metrics["status"] == "ok" and metrics.get("tolerance_met") is not False else 1


def show(metrics: Mapping[str, Any], folder: Path) -> None:
    y0, bound = metrics["y0"], metrics["y0_error_estimate"]
    digits = min(15, max(3, 2 + math.ceil(math.log10(abs(y0) / bound)))) if y0 and bound else 3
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
    print(f"run folder: {folder}")


@contextmanager
def resume_hint(folder: Path) -> Iterator[None]:
    try:
        yield
    except (KeyboardInterrupt, OSError):
        if (folder / "config.yaml").exists():
            print(f"The work so far is kept. Finish it with: dfbdp resume {shlex.quote(str(folder))}", file=sys.stderr)
        raise
