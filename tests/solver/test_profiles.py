"""A curve in each coordinate along which a nonlinear drift bends."""

import jax.numpy as jnp
import numpy as np
import pytest
from parts import solver_for

from dfbdp_cli import load
from dfbdp_cli.solver.approximation.nonlinear_axes import common_axes, past_barriers
from dfbdp_cli.solver.approximation.profiles import END, Profiles
from problems.finite_differences import Line, extrapolated

TURN = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
WELLS = {"d": 5, "x0": -1, "diffusion": 1, "terminal": lambda x: jnp.sum((x - 1) ** 2)}


def wells(x):
    return 20 * x * (1 - x**2)


@pytest.mark.parametrize("shared", [False, True])
def test_the_recurrence_sums_the_basis_and_is_flat_past_the_ends(shared):
    rng, profiles = np.random.default_rng(0), Profiles(3, 7, shared)
    features, coefficients = rng.uniform(-3, 3, (5, 20)), rng.normal(size=profiles.size)
    expected = coefficients @ profiles.basis(np, features.clip(-END, END))
    assert np.asarray(profiles(jnp.asarray(coefficients), jnp.asarray(features))) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_common_axes_are_found_only_where_there_are_some(seed):
    rng = np.random.default_rng(seed)
    axes = rng.normal(size=(6, 6))
    found = common_axes(np.linalg.inv(axes) * rng.normal(size=(7, 1, 6)) @ axes)
    shares = np.abs(found @ np.linalg.inv(axes))
    assert shares.max(axis=1) == pytest.approx(shares.sum(axis=1))
    assert common_axes(rng.normal(size=(7, 6, 6))) is None
    assert common_axes(np.zeros((7, 6, 6))) is None


@pytest.mark.parametrize(("pull", "end"), [(lambda x: x**3 - x, 1.325), (lambda x: x + 1, -0.3), (np.cos, -0.3)])
def test_a_range_goes_on_past_a_barrier_to_the_next_wall(pull, end):
    places = np.linspace(-0.3, 3, 1000)
    assert past_barriers(places, pull(places), wall=1) == pytest.approx(end, abs=0.01)


@pytest.mark.parametrize(
    ("drift", "size"),
    [
        (lambda t, x: wells(x) + jnp.roll(x, 1) - x, 20),
        (lambda t, x: wells(x) * jnp.linspace(1, 2, 5), 100),
        (lambda t, x: -TURN @ x * jnp.linspace(1, 2, 5), 0),
    ],
    ids=["a chain of like wells", "uneven wells", "linear"],
)
def test_a_profile_spans_a_well_that_no_trial_path_reaches(drift, size):
    frame = solver_for(**WELLS, drift=drift).model.features.frame
    assert frame.profiles.size == size
    assert not size or ((frame.centre + frame.span).max(axis=0) > 1.1).all()


def test_a_profile_stops_short_of_where_the_equation_is_undefined():
    problem = WELLS | {"x0": 1, "terminal": lambda x: jnp.sum(jnp.log(x + 0.5))}
    frame = solver_for(**problem, drift=lambda t, x: 1.5 * wells(x)).model.features.frame
    assert frame.profiles.size and (frame.centre + frame.span).min() > -0.5


@pytest.mark.thorough
def test_the_gradient_of_turned_wells_shows_the_step_between_them_and_is_stored(dfbdp, tmp_path):
    keys = "horizon: 1, x0: 0.1, diffusion: 1, drift: '5 * (A @ x - (A @ x)**3) @ A', terminal: sum(A @ x)"
    keys += f", params: {{A: {TURN.tolist()}}}"
    (tmp_path / "wells.yaml").write_text(f"d: 5\nproblem: {{{keys}}}\n")
    words = "train.effort=0.1", "grid.steps=20", "plots=false", "hydra.run.dir=wells"
    assert dfbdp("run", str(tmp_path / "wells.yaml"), *words).code == 0

    def u(start):
        fields = lambda t, s: 5 * (s - s**3), lambda t, s: 1.0, lambda t, s: 0.0
        return extrapolated(Line(0.5, start, -3, 3, lambda s: s, *fields), 600, 50)[0]

    along = np.array([-1, -0.4, 0, 0.2, 0.8])
    slopes = np.array([(u(start + 0.01) - u(start - 0.01)) / 0.02 for start in along])
    found = TURN @ np.asarray(load("wells").gradient(0.5, along @ TURN))
    assert np.linalg.norm(found - slopes) < 0.05 * np.linalg.norm(slopes)
