"""What the solver finds of a coefficient's doings in t. These need no training."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli.solver.grid import Anchor

FREE = {"grid": {}}
NORMAL = {"law": "normal", "intensity": 2, "mean": 0, "std": 0.3}


def anchors(grid, kind):
    return grid.times[1:-1][grid.kinds[1:-1] == kind]


def box(t):
    return (t >= 0.71234) & (t < 0.71234 + 3 / 20_000)


@pytest.mark.parametrize(
    ("change", "kind"),
    [
        ({"drift": lambda t, x: 50.0 * box(t)}, Anchor.BREAK),
        ({"diffusion": lambda t, x: 1 + 9.0 * box(t)}, Anchor.BREAK),
        ({"levy": NORMAL, "jump": lambda t, x, e: e * (1 + box(t))}, Anchor.BREAK),
        ({"driver": lambda t, x, y, z, B: box(t) * z[0]}, Anchor.BREAK),
        ({"obstacle": lambda t, x: box(t) * jnp.maximum(x[0] - 1, 0)}, Anchor.DATE),
        ({"domain": lambda t, x: jnp.array([x[0] + 1, x[0] + 9 - 5.0 * box(t)])}, Anchor.DATE),
    ],
)
def test_both_ends_of_the_narrowest_window_are_found_in_any_coefficient(change, kind):
    solver = solver_for(horizon=3, terminal=jnp.tanh, **change)
    assert anchors(solver.plan.grid, kind) == pytest.approx([0.71234, 0.71249], abs=1e-8)
    assert "the stated grid of 4 steps has become one of 6" in solver.notes[0]


@pytest.mark.parametrize(("centre", "width"), [(0.3719, 1 / 40_000), (0.9, 0.004)])
def test_the_grid_integrates_a_smooth_pulse(centre, width):
    def pulse(t, xp):
        return xp.exp(-(((t - centre) / width) ** 2)) / (width * np.pi**0.5)

    times = solver_for(FREE, terminal=jnp.tanh, drift=lambda t, x: 0.2 * pulse(t, jnp)).plan.grid.times
    assert np.diff(times) @ pulse((times[1:] + times[:-1]) / 2, np) == pytest.approx(1, abs=4e-3)
    assert len(times) < 150


def test_an_obstacle_on_single_dates_is_met_on_them():
    grid = solver_for(FREE, terminal=0.0, obstacle=lambda t, x: (jnp.abs(t - 0.7) < 2e-7) * x[0]).plan.grid
    assert anchors(grid, Anchor.DATE) == pytest.approx([0.7], abs=1e-9)


@pytest.mark.parametrize(("drift", "graded"), [(0.0, False), (30.0, True)])
def test_the_grid_is_graded_where_exercise_matters_only_within_the_first_step(drift, graded):
    def put(t, x):
        return jnp.maximum(-x[0], 0)

    times = solver_for(FREE, drift=drift, terminal=lambda x: put(0, x), obstacle=put).plan.grid.times
    assert times[1] < 0.1 / 30**2 if graded else times[1] == pytest.approx(1 / 48)


def test_slow_changes_and_moving_edges_in_space_add_nothing():
    problem = {"drift": lambda t, x: jnp.sin(t), "driver": lambda t, x, y, z, B: 0.3 * (x[0] > 4 * t - 2)}
    assert solver_for(FREE, terminal=jnp.tanh, **problem).pilot.anchors == []


def test_changes_too_fast_for_any_grid_are_owned_up_to():
    solver = solver_for(FREE, terminal=jnp.tanh, drift=lambda t, x: 40 * jnp.sin(5000 * t**2))
    assert solver.pilot.unresolved > 0
    assert "more often than the grid can follow" in solver.notes[0]


def test_a_function_written_for_float32_alone_is_scanned_too():
    def drift(t, x):
        return jax.lax.cond(t < 0.3, lambda: x, lambda: jnp.zeros(1, jnp.float32))

    assert anchors(solver_for(terminal=jnp.tanh, drift=drift).plan.grid, Anchor.BREAK) == pytest.approx([0.3], abs=1e-6)
