"""What a run says about its own error."""

from collections.abc import Mapping
from typing import Any

LARGE_BOUND = 0.01
POOR_GRADIENT = 0.05  # the estimate may be off by a factor of 3, so this is surely over 1.5%
WELL_OUTSIDE = 2  # times the bound, which is four standard errors
REFERENCE_ROUNDING = 1e-5  # of a value typed to five or six digits


def _more_effort(metrics: Mapping[str, Any]) -> str:
    return f"train.effort={max(1, 4 * metrics['chosen']['effort']):g}"


def remedy(metrics: Mapping[str, Any]) -> str:
    """The part of the bound that dominates, and the setting that would shrink it."""
    chosen = metrics["chosen"]
    return {
        "sampling": f"mostly sampling: try train.check_paths={4 * chosen['check_paths']}",
        "training": f"mostly training: try {_more_effort(metrics)}"
        if chosen["loss"] == "conditional"
        else "mostly training: try train.correct=true, or preset=default",
        "time_step": f"mostly the time step: try grid.steps={2 * metrics['steps']}",
        "small_jumps": "mostly from merging the law's small jumps, which no setting changes",
        "quadrature": "mostly from the rules for integrals over marks, which a smoother jump or integrand would help",
        "horizon": "mostly from where the paths are cut off, as what they are paid fades slowly",
        "rounding": "mostly rounding: try dtype=float64",
    }[metrics["error_dominant"]]


def failed_sensitivities(metrics: Mapping[str, Any]) -> dict[str, str]:
    """The cause, by name."""
    return {name: found["error"] for name, found in metrics.get("sensitivities", {}).items() if "error" in found}


def cautions(metrics: Mapping[str, Any], tolerance: float | None) -> list[str]:
    bound, y0 = metrics["y0_error_estimate"], abs(metrics["y0"])
    relative = f"{bound / y0:.2g} of |y0|" if y0 else f"{bound:.2g}, and y0 is 0"
    found = []
    if not metrics["chosen"]["settled"]:
        found.append(
            "y0 changes more between the finer grids than between the coarser ones, so the time step's part of the "
            f"bound is a guess. Try grid.steps={4 * metrics['steps']}."
        )
    if metrics["tolerance_met"] is False:
        found.append(
            f"tolerance={tolerance:g} was not met before the budget ended: the bound is {relative}, {remedy(metrics)}. "
            f"This is the best of {metrics['attempts']} attempts; raise train.budget to allow more."
        )
    elif bound > LARGE_BOUND * y0:
        found.append(f"the error bound is large ({relative}), {remedy(metrics)}.")
    found += [f"the sensitivity in {name} failed: {cause}." for name, cause in failed_sensitivities(metrics).items()]
    if (gradient := metrics["grad_rel_rmse_estimate"] or 0) > POOR_GRADIENT:
        found.append(
            f"the gradient along paths is poor: its relative error is about {gradient:.1g}. "
            f"Try {_more_effort(metrics)}. At the start, sensitivities=[x0] corrects it and gives its bound."
        )
    own = metrics["y0_uncorrected"]
    if not gradient and abs(own - metrics["y0"]) > POOR_GRADIENT * y0 + WELL_OUTSIDE * bound:
        found.append(
            f"the networks alone gave {own:.3g} for y0. It is corrected, but u elsewhere and its gradient may be as "
            f"far off. Try {_more_effort(metrics)}."
        )
    return found


def contradictions(metrics: Mapping[str, Any], known: float | None, key: str) -> list[str]:
    """`known` is the u(0, x0) that the problem's `key` states."""
    y0, bound = metrics["y0"], metrics["y0_error_estimate"]
    if known is None or abs(y0 - known) <= WELL_OUTSIDE * bound + REFERENCE_ROUNDING * abs(known):
        return []
    return [
        f"problem.{key} gives {known:.7g}, well outside y0 = {y0:.7g} ± {bound:.2g}. Either it is rough or belongs to "
        "another equation, or the bound fails here: compare with preset=accurate."
    ]
