"""Tables in formulas: interpolation, searching, and an index that depends on t or x."""

import re

import jax
import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator

from dfbdp_cli.equation.coefficients import checked
from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.equation.formula import parse
from dfbdp_cli.tracing.program import index_fault

RNG = np.random.default_rng(0)
AXES = {
    "one": [0.5],
    "two": [0, 1],
    "uneven": [-1, 0.25, 0.5, 2],
    "steps": [0, 0, 0.5, 0.5, 1, 1],
    "long": np.sort(RNG.integers(-64, 64, 600)) / 64,
}
POINTS = np.concatenate([np.arange(-12, 20) / 8, RNG.uniform(-2, 3, 20), [np.inf, -np.inf, np.nan]])


def function(text, **tables):
    formula = parse(text, "problem.terminal")
    return lambda x: formula.evaluate({name: np.array(table, float) for name, table in tables.items()} | {"x": x})


@pytest.mark.parametrize("axis", AXES.values(), ids=AXES)
def test_interp_and_searchsorted_are_numpys(axis):
    heights = np.sin(np.arange(len(axis)) + 1.0)
    both = function("[interp(x, a, f), searchsorted(a, x)]", a=axis, f=heights)
    expected = [np.where(np.isnan(POINTS), np.nan, np.interp(POINTS, axis, heights)), np.searchsorted(axis, POINTS)]
    np.testing.assert_allclose(both(POINTS), expected, atol=1e-14)
    np.testing.assert_allclose(jax.jit(both)(POINTS), expected, atol=1e-5)
    np.testing.assert_allclose(jax.jit(jax.vmap(both, out_axes=1))(POINTS), expected, atol=1e-5)


def test_interp2_is_bilinear_and_flat_outside():
    rows, columns, table = AXES["uneven"], [0, 1, 1.5], RNG.normal(size=(4, 3))
    points = RNG.uniform(-2, 3, (2, 200))
    expected = RegularGridInterpolator((rows, columns), table)(np.clip(points.T, [-1, 0], [2, 1.5]))
    surface = function("interp2(x[0], x[1], a, b, v)", a=rows, b=columns, v=table)
    np.testing.assert_allclose(surface(points), expected, atol=1e-14)
    np.testing.assert_allclose(jax.jit(surface)(points), expected, atol=1e-5)
    mixed = function("interp2(0.25, x, a, b, v)", a=rows, b=columns, v=table)
    np.testing.assert_allclose(jax.jit(mixed)(points[1]), np.interp(points[1], columns, table[1]), atol=1e-5)


def test_slopes_are_whole_on_a_knot_and_zero_outside():
    slope = jax.jit(jax.vmap(jax.grad(function("interp(x, [0, 1, 3], [0, 2, 8])"))))
    assert slope(np.array([-1, 0, 0.5, 1, 2, 4])).tolist() == [0, 2, 2, 3, 3, 0]
    in_the_table = jax.grad(function("interp(0.25, x[:2], x[2:])"))(np.array([0.0, 1, 0, 4]))
    assert in_the_table.tolist() == [-3, -1, 0.75, 0.25]


def test_a_traced_index_gives_nan_and_never_a_neighbour():
    table = np.arange(6.0).reshape(2, 3) + 1
    indices = np.array([0, 2, -1, -3, 3, -4, 0.5, np.nan, 1e12])
    picked = jax.jit(jax.vmap(function("A[:, x]", A=table)))(indices)
    np.testing.assert_array_equal(picked, [*table.T[[0, 2, -1, -3]], *np.full((5, 2), np.nan)])
    pairs = jax.jit(function("A[x[0], x[1]]", A=table))(np.array([[1.0, 2, 0], [2, 0, 3]]))
    np.testing.assert_array_equal(pairs, [6, np.nan, np.nan])
    gradient = jax.grad(function("x[searchsorted([0, 1], x[0])] ** 2"))(np.array([0.5, 3, 7]))
    assert gradient.tolist() == [0, 6, 0]


@pytest.mark.parametrize("text", ["a[x[0] + 999]", "interp(x[0], a, a)"])
def test_look_ups_pass_the_index_check_in_both_precisions(text):
    terminal = checked("terminal", function(text, a=AXES["long"]), 1, 1, "problem.terminal")
    for wide in (False, True):
        with jax.enable_x64(wide):
            assert index_fault(terminal, [np.array([5.0])]) is None
            assert terminal(np.zeros(1)).dtype == (np.float64 if wide else np.float32)


MISTAKES = {
    "interp(x, [0, 2, 1], [1, 2, 3])": "xp must be in increasing order, but 1 follows 2",
    "searchsorted([3, 1], x)": "a must be in increasing order",
    "searchsorted(1, x)": "a must be a vector",
    "interp(x, [0, 1], [1, 2, 3])": "fp must have one value for each of the 2 in xp",
    "interp2(x, x, [0, 1], [2, 1], eye(2))": "yp must be in increasing order",
    "interp2(x, x, [0, 1], [0, 1, 2], ones((3, 2)))": "a row for each of the 2 in xp",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_a_bad_table_is_refused(text):
    with pytest.raises(InputError, match=re.escape(MISTAKES[text])):
        jax.eval_shape(function(text), 0.5)
