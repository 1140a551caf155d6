"""The order of convergence in the time step, for runs that differ only in their grid and seed."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .records import Run, Value, mean
from .settings import group, varying

PAPER_ORDER = 0.5
DIFFERENCES = "y0_uncorrected_differences"
# The corrected y0 is left out: extrapolation removes the very error whose order is wanted.
ERRORS = ("y0_uncorrected_rel_error", "u_rel_rmse", "grad_rel_rmse")


@dataclass(frozen=True)
class OrderFit:
    steps: list[float]
    errors: list[float]
    order: float


@dataclass(frozen=True)
class Study:
    settings: dict[str, Value]
    grids: int
    fits: dict[str, OrderFit]  # by a name in ERRORS, or DIFFERENCES


def fit_orders(runs: Sequence[Run]) -> list[Study]:
    runs = [run for run in runs if run.usable and run.figures.get("max_step", 0) > 0]
    studies = []
    for settings, members in group(runs, varying(runs, ignore=("seed", "grid.steps", "grid.times"))):
        if not varying(members, ignore=("seed",)):
            continue  # One stated grid: a tolerance may still refine it differently for each seed.
        grids: dict[float, list[Run]] = {}
        for run in sorted(members, key=lambda run: -run.figures["max_step"]):
            grids.setdefault(float(f"{run.figures['max_step']:.5g}"), []).append(run)  # equal up to rounding
        fits = {name: fit for name in ERRORS if (fit := _fit_errors(_means(grids, name)))}
        if ERRORS[0] not in fits and (fit := _fit_differences(_means(grids, "y0_uncorrected"))):
            fits[DIFFERENCES] = fit
        if fits:
            studies.append(Study(settings, len(grids), fits))
    return studies


def _means(grids: dict[float, list[Run]], figure: str) -> dict[float, float]:
    return {step: value for step, runs in grids.items() if (value := mean(runs, figure)) is not None}


def _fit_errors(by_step: dict[float, float]) -> OrderFit | None:
    steps = [step for step, error in by_step.items() if error > 0]
    errors = [by_step[step] for step in steps]
    return OrderFit(steps, errors, float(np.polyfit(np.log(steps), np.log(errors), 1)[0])) if len(steps) > 1 else None


def _fit_differences(by_step: dict[float, float]) -> OrderFit | None:
    """Least squares for p in log |y(h) − y(h')| = c + log |hᵖ − h'ᵖ|, over successive steps h > h'.

    A straight line against h would give p only where the steps fall by a constant ratio.
    """
    steps, differences = np.array(list(by_step)), np.abs(np.diff(list(by_step.values())))
    moved = differences > 0
    if moved.sum() < 2:
        return None
    coarse, fine, differences = steps[None, :-1][:, moved], steps[None, 1:][:, moved], differences[moved]
    orders = np.r_[-8000:0, 1:8001][:, None] / 1000
    misfit = np.log(differences[None] / np.abs(coarse**orders - fine**orders)).var(axis=1)
    return OrderFit(coarse[0].tolist(), differences.tolist(), orders[misfit.argmin()].item())
