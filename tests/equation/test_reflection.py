"""The nearest point within reflecting walls, against geometry."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli import Problem
from dfbdp_cli.equation.problem import Equation

POINTS = 3 * np.random.default_rng(0).normal(size=(200, 2)).astype(np.float32)


def pushed(reflect, flux=1.0):
    equation = Equation(Problem(d=2, horizon=1, x0=0.5, terminal=0, reflect=reflect, flux=flux))
    return equation.reflection, *jax.jit(jax.vmap(lambda x: equation.confined(0.0, x)))(POINTS)


def test_a_ball_pays_the_distance_however_it_is_written():
    radii = np.linalg.norm(POINTS, axis=1)
    walls, states, paid = pushed(lambda t, x: 7 * (1 - x @ x))
    assert walls.axes is None
    np.testing.assert_allclose(states, POINTS / np.maximum(radii, 1)[:, None], atol=1e-4)
    np.testing.assert_allclose(paid, np.maximum(radii - 1, 0), atol=1e-4)


def test_near_a_ball_the_square_of_the_radius_gives_the_true_distance():
    walls, radii = pushed(lambda t, x: 1 - x @ x)[0], np.linspace(0.75, 1.5, len(POINTS), dtype=np.float32)
    points = POINTS * (radii / np.linalg.norm(POINTS, axis=1))[:, None]
    distances = jax.jit(jax.vmap(lambda x: walls.planes(0.0, x).distances[0]))(points)
    np.testing.assert_allclose(distances, 1 - radii, atol=1e-5)


def test_each_face_of_a_box_pays_its_own_flux():
    walls, states, paid = pushed([lambda t, x: x, lambda t, x: 4 - 2 * x[1]], [1, 2, 3])
    moves = np.clip(POINTS, 0, [np.inf, 2]) - POINTS
    assert walls.axes.tolist() == [0, 1, 1]
    np.testing.assert_allclose(states, POINTS + moves, atol=1e-5)
    np.testing.assert_allclose(paid, moves[:, 0] + np.maximum(2 * moves[:, 1], -3 * moves[:, 1]), atol=1e-4)


@pytest.mark.parametrize("slope", [1.5, 6])
def test_a_wedge_takes_a_point_to_its_nearest_side_or_its_tip(slope):
    _, states, _ = pushed(lambda t, x: jnp.array([x[1], slope * x[0] - x[1]]))
    sides = np.array([[1, 0], [1, slope] / np.hypot(1, slope)])
    feet = np.maximum(POINTS @ sides.T, 0)[..., None] * sides
    nearest = feet[np.arange(len(POINTS)), np.linalg.norm(feet - POINTS[:, None], axis=2).argmin(axis=1)]
    inside = (POINTS[:, 1] >= 0) & (slope * POINTS[:, 0] >= POINTS[:, 1])
    np.testing.assert_allclose(states, np.where(inside[:, None], POINTS, nearest), atol=2e-3)
