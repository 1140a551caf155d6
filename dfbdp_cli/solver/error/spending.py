"""What to spend more on when a tolerance is not met."""

from dataclasses import replace

import numpy as np

from ..planning.plan import Plan, work
from ..settings import MAX_STEPS, Settings
from .repeat import ErrorParts

MAIN_PARTS = 3  # sampling, training and the time step each get this share of the tolerance
SAMPLING_MARGIN = 1.5  # sampling may exceed its share by this, since the other parts are seldom all at theirs
CHECK_GROWTH = (2, 8)  # an attempt must gain enough to be worth it, and not stake the budget on a noisy figure
MOST_SAMPLES = 128  # beyond this a chunk falls out of the cache, and more paths serve better
WIDTH_GROWTH = 1.25  # doubles the cost of a fit, in step with the paths
LEAST_FIRST_ITERATIONS = 10  # for a plan that started with next to none


def spending_more(
    settings: Settings, plan: Plan, parts: ErrorParts, checked: int, allowed: float
) -> tuple[Settings, float]:
    """Settings that shrink the large parts of a bound towards `allowed`, and the work that they will take."""
    share, check_paths = allowed / MAIN_PARTS, checked
    if parts.sampling > share:
        check_paths = round(checked * np.clip((parts.sampling / share / SAMPLING_MARGIN) ** 2, *CHECK_GROWTH))
    if parts.time_step > share and plan.grid.steps < MAX_STEPS // 2:
        plan = replace(plan, grid=plan.grid.refined())
        check_paths = max(check_paths, 2 * checked)  # the part is measured with noise
    if parts.training > share:
        plan = replace(
            plan,
            paths=2 * plan.paths,
            sampling=plan.sampling._replace(samples=min(2 * plan.samples, MOST_SAMPLES)),
            width=round(WIDTH_GROWTH * plan.width),
            iterations=plan.iterations + max(1, plan.iterations // 2),
            first_iterations=max(LEAST_FIRST_ITERATIONS, plan.first_iterations + plan.first_iterations // 2),
        )
    names = ("paths", "samples", "iterations", "first_iterations")
    following = replace(
        settings,
        dtype="float64" if parts.rounding > share else settings.dtype,
        grid=replace(settings.grid, steps=None, times=tuple(plan.grid.times.tolist())),
        net=replace(settings.net, width=plan.width),
        train=replace(settings.train, check_paths=check_paths, **{name: getattr(plan, name) for name in names}),
    )
    return following, work(plan, max(check_paths, plan.paths))
