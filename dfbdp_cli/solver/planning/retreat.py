"""Safer plans, for a solve that broke down. They change only what the user left unset."""

from collections.abc import Iterator
from dataclasses import replace

from .plan import Plan


def safer_plans(plan: Plan) -> Iterator[tuple[Plan, str]]:
    """Each with what sets it apart, in words."""
    plan = replace(plan, cautious=True, order=min(plan.order, 1), exact_rate=None)
    words = "with an implicit driver whose extremes are clipped"
    yield plan, words
    # A strong driver in z feeds on the fits' noise, which more steps only pile up. A stiff one needs more.
    if plan.free_grid and plan.grid.coarsened().coarsens_twice:
        fewer = plan.grid.coarsened()
        yield replace(plan, grid=fewer, guide=plan.guide and plan.guide.coarsened()), f"{words}, on {fewer.steps} steps"
    if plan.free_grid:
        more = plan.grid.refined()
        yield replace(plan, grid=more, guide=plan.guide and plan.guide.refined()), f"{words}, on {more.steps} steps"
    elif plan.guide:
        yield replace(plan, guide=plan.guide.coarsened()), f"{words}, and a coarser first solve"
