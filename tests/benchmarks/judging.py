"""Figures from records, printed against their limits."""

import numpy as np

from .greeks.scores import pooled

# The limits in P were set on slower machines. Below this, starting Python and JAX would weigh too much in them.
LEAST_UNIT_SECONDS = 30
SHOWN = ("error", "bound", "over_bound", "grad", "seconds")  # even where they have no limit
# What "the bound holds" asks of problems that nothing was tuned on.
HOLDS = {"uncovered": 0.08, "worst_over_bound": 3, "breakdowns": 0}


def over_bound(record):
    """At most 1 when the bound covers the error."""
    return abs(record["y0"] - record["reference"]) / max(record["bound"] + record.get("uncertainty", 0), 1e-300)


def derived(record):
    """Its figures, with the bound relative like the errors."""
    figures = dict(record)
    if "bound" in record:
        figures["bound"] = record["bound"] / abs(record.get("reference") or record["y0"] or 1)
    if "reference" in record:
        figures["over_bound"] = over_bound(record)
    if "seconds" in record and "P" in record:
        figures["in_P"] = record["seconds"] / max(record["P"], LEAST_UNIT_SECONDS)
    return figures | {name: score["error"] for name, score in record.get("sensitivities", {}).items()}


def gradient_estimate_holds(record):
    return record["grad"] / 3 <= record.get("grad_estimate", np.inf) <= 3 * record["grad"]


def coverage(records):
    """How well the bounds hold. A breakdown counts as not covered, and is left out of the other figures."""
    solved = [record for record in records if "failure" not in record]
    ratios = [over_bound(record) for record in solved]
    widths = [record["bound"] / max(abs(record["y0"] - record["reference"]), 1e-300) for record in solved]
    figures = {
        "runs": len(records),
        "uncovered": 1 - sum(ratio <= 1 for ratio in ratios) / len(records),
        "worst_over_bound": max(ratios, default=np.nan),
        "breakdowns": len(records) - len(solved),
        "median_width": float(np.median(widths or np.nan)),
        "median_error": float(np.median([record["error"] for record in solved] or np.nan)),
        "median_bound": float(np.median([derived(record)["bound"] for record in solved] or np.nan)),
    }
    if scored := [score for record in solved for score in record.get("sensitivities", {}).values()]:
        covered, width = pooled(scored)
        figures |= {"sensitivities_uncovered": 1 - covered, "sensitivities_width": width}
        figures["sensitivities_worst_over_bound"] = max(score.get("over_bound", 0) for score in scored)
    return figures


class Judge:
    def __init__(self):
        self.missed = []

    def figures(self, name, figures, limits):
        parts = []
        for key, value in figures.items():
            met = key not in limits or value <= limits[key]
            if not met:
                self.missed.append(f"{name}: {key}")
            limit = f" ({'≤' if met else 'MISSES'} {limits[key]:.3g})" if key in limits else ""
            parts.append(f"{key} {value:.3g}{limit}")
        print(f"{name}: {', '.join(parts)}", flush=True)

    def record(self, record, limits):
        if "failure" in record:
            self.missed.append(record["name"])
            print(f"{record['name']}: FAILED: {record['failure']}", flush=True)
            return
        figures = derived(record)
        shown = {key: figures[key] for key in SHOWN if key in figures}
        self.figures(record["name"], shown | {key: figures.get(key, np.nan) for key in limits}, limits)

    def exit_code(self):
        print(f"missed: {'; '.join(self.missed)}" if self.missed else "every target measured is met")
        return int(bool(self.missed))
