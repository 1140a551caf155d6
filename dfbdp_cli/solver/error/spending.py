"""A further attempt, where the networks or the rounding keep a tolerance from being met."""

from dataclasses import replace

from ..planning.plan import Plan
from ..settings import Settings
from .repeat import ErrorParts

MAIN_PARTS = 3  # sampling, training and the time step each get this share of the tolerance
MOST_SAMPLES = 128  # beyond this a chunk falls out of the cache, and more paths serve better
WIDTH_GROWTH = 1.25  # doubles the cost of a fit, in step with the paths
STEP_COST_GROWTH = 3  # from twice the samples, through wider networks
LEAST_FIRST_ITERATIONS = 10  # for a plan that started with next to none


def spending_more(
    settings: Settings, plan: Plan, parts: ErrorParts, allowed: float, stationary: bool
) -> Settings | None:
    """On the grid that the plan came to. None if neither part is in the way."""
    share, before = allowed / MAIN_PARTS, settings
    if parts.rounding > share:
        settings = replace(settings, dtype="float64")
    if parts.training > share:
        train = replace(
            settings.train,
            paths=2 * plan.paths,
            samples=min(2 * plan.samples, MOST_SAMPLES),
            iterations=plan.iterations + max(1, plan.iterations // 2),
            first_iterations=max(LEAST_FIRST_ITERATIONS, plan.first_iterations + plan.first_iterations // 2),
        )
        settings = replace(settings, net=replace(settings.net, width=round(WIDTH_GROWTH * plan.width)), train=train)
    if settings == before:
        return None
    if stationary:
        return replace(settings, grid=replace(settings.grid, steps=plan.grid.steps))
    return replace(settings, grid=replace(settings.grid, steps=None, times=tuple(plan.grid.times.tolist())))
