"""What a run says about its own error."""

from collections.abc import Mapping
from typing import Any

LARGE_BOUND = 0.01


def remedy(metrics: Mapping[str, Any]) -> str:
    """The part of the bound that dominates, and the setting that would shrink it."""
    chosen = metrics["chosen"]
    return {
        "sampling": f"mostly sampling: try train.check_paths={4 * chosen['check_paths']}",
        "training": f"mostly training: try train.effort={max(1, 4 * chosen['effort']):g}"
        if chosen["loss"] == "conditional"
        else "mostly training: try train.correct=true, or preset=default",
        "time_step": f"mostly the time step: try grid.steps={2 * metrics['steps']}",
        "rounding": "mostly rounding: try dtype=float64",
    }[metrics["error_dominant"]]


def cautions(metrics: Mapping[str, Any], tolerance: float | None) -> list[str]:
    bound, y0 = metrics["y0_error_estimate"], abs(metrics["y0"])
    relative = f"{bound / y0:.2g} of |y0|" if y0 else f"{bound:.2g}, and y0 is 0"
    if metrics["tolerance_met"] is False:
        return [
            f"tolerance={tolerance:g} was not met before the budget ended: the bound is {relative}, {remedy(metrics)}. "
            f"This is the best of {metrics['attempts']} attempts; raise train.budget to allow more."
        ]
    if bound > LARGE_BOUND * y0:
        return [f"the error bound is large ({relative}), {remedy(metrics)}."]
    return []
