import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from dfbdp_cli.solver.grid import Anchor, Grid

DATES = st.lists(st.floats(0, 1), max_size=12)
CROWDED = 2e-5  # between anchors so near, the times of four graded steps count as one


@settings(derandomize=True, deadline=None)
@given(DATES, st.integers(1, 50), st.floats(0.25, 2), st.floats(1e-3, 30))
@example([2e-6], 1, 1.0, 1.0)
def test_every_grid_of_a_solve_holds_the_dates(shares, steps, grading, horizon):
    anchors = [(share * horizon, Anchor.DATE) for share in shares]
    stated = Grid.through(np.linspace(0, horizon, steps + 1), anchors).refined().refined()
    usual = Grid.spanning(horizon, anchors, steps, grading, unit=4)
    if np.diff(usual.times[usual.kinds > 0]).min() < CROWDED * horizon:  # a solve then halves it, like a stated one
        usual = usual.refined().refined()
    for grid in (stated, usual):
        coarse = grid.coarsened().coarsened()
        assert (coarse.times[0], coarse.times[-1]) == (0, horizon)
        assert (np.diff(grid.times) > 0).all()
        assert grid.coarsens_twice
        dates = coarse.times[coarse.kinds == Anchor.DATE]
        assert all(np.abs(dates - date).min() <= 2e-6 * horizon for date, _ in anchors)
        assert np.array_equal(grid.times[coarse.places_in(grid)], coarse.times)
        assert np.array_equal(grid.refined().coarsened().times, grid.times)


@pytest.mark.parametrize("steps", range(4, 20))
def test_the_steps_beside_an_anchor_grow_on_each_coarser_grid(steps):
    grid = Grid.spanning(2.0, [(1.0, Anchor.DATE)], 2 * steps)
    for _ in range(2):
        coarse = grid.coarsened()
        for date in (0, 1, 2):
            reach, before = (np.sort(np.abs(each.times - date))[1] for each in (coarse, grid))
            assert reach > 1.4 * before
        grid = coarse
