"""What the user should know of the plan."""

import numpy as np

from .pilot import Pilot
from .plan import Plan

NOTABLE = 1e-3  # of u's scale


def notes_on(pilot: Pilot, plan: Plan, stated: np.ndarray | None) -> list[str]:
    notes = []
    if stated is not None and plan.grid.steps >= len(stated):
        notes.append(
            f"the stated grid of {len(stated) - 1} steps has become one of {plan.grid.steps}, so as to hold the "
            "events' dates and the times at which a coefficient breaks or changes fast."
        )
    if pilot.stepper.equation.sources.are_heavy:
        notes.append(
            "a stable law has infinite variance. The bound holds for a bounded u; if u grows with x, rare far jumps "
            "may carry more of its error than the paths show."
        )
    if pilot.frozen:
        notes.append(
            "problem.diffusion is switched off in a region that the paths reach. A grid sees that late, so y0 "
            "converges slowly and its bound is wide. For a barrier, use problem.domain and problem.boundary instead."
        )
    if pilot.unresolved > NOTABLE * pilot.y_scale:
        notes.append(
            "a coefficient changes in t more often than the grid can follow. The bound counts that only roughly: "
            "smooth the coefficient, or give grid.times."
        )
    return notes
