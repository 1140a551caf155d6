import pickle
import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.equation.formula import BUILT_IN_NAMES, parse, vocabulary

KEY = "problem.driver"
X = np.array([0.3, -1.2, 0.7])
PARAMS = {"d": 3, "T": 2.0, "w": np.array([0.5, 0.2, 0.9]), "A": np.array([[2, 1, 0], [0.5, 3, 1], [0, -1, 4]])}
NUMPY = {
    **vars(np),
    **{name: getattr(np.linalg, name) for name in ("norm", "inv", "det", "cholesky")},
    **{name: getattr(special, name) for name in ("erf", "erfc", "ndtr", "ndtri", "log_ndtr", "gammaln", "logsumexp")},
    "sigmoid": lambda a: 1 / (1 + np.exp(-a)),
    "softplus": lambda a: np.log(1 + np.exp(a)),
    "relu": lambda a: a * (a > 0),
}


def concrete(text, x=X):
    return parse(text, KEY).evaluate({**PARAMS, "x": x})


def traced(*texts, x=X):
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        return jax.jit(lambda x: [concrete(text, x) for text in texts])(x)


def assert_like_numpy(texts, x=X):
    for text, from_jax in zip(texts, traced(*texts, x=x), strict=True):
        with np.errstate(all="ignore"):
            expected = np.asarray(eval(text, {**NUMPY, **PARAMS, "x": x}), dtype=float)
        for value in (concrete(text, x), from_jax):
            np.testing.assert_allclose(np.asarray(value), expected, rtol=1e-8, atol=1e-9, err_msg=text, strict=True)


def expressions():
    leaves = st.sampled_from(["x", "w", "A", "x[0]", "x[-1]", "x[::-1]", "x[:, None]", "d", "T", "pi", "2", "0.25"])

    def grow(inner):
        one = "-{}|sin({})|tanh({})|abs({})|sum({})|mean({})|max({})|({})**2|({})/(1 + w)|clip({}, -1, 0.5)"
        two = "{} + {}|{} - {}|{} * {}|({}) * ({})|({}) - ({})|minimum({}, {})|where(x > w - 1, {}, {})"
        return st.builds(str.format, st.sampled_from(one.split("|") + two.split("|")), inner, inner)

    return st.recursive(leaves, grow, max_leaves=8)


@settings(derandomize=True, database=None, deadline=None, max_examples=30)
@given(st.lists(expressions(), min_size=4, max_size=4), st.lists(st.integers(-16, 16), min_size=3, max_size=3))
def test_random_formulas_agree_with_numpy(texts, eighths):
    assert_like_numpy(texts, np.array(eighths) / 8)


def test_every_function_agrees_with_numpy():
    texts = [f"{name}(abs(x) / 2 + {int('cosh' in name)})" for name in vocabulary._UNARY.split()]
    texts += [f"{name}(x + 2, w)" for name in [*vocabulary._BINARY.split(), "dot", "matmul", "outer"]]
    with_axis = "sum mean prod min max median any all logsumexp std var cumsum cumprod diff sort flip norm"
    for name in with_axis.split():
        texts += [f"{name}(x)", f"{name}(A * x, axis=0)"]
    texts += [f"{name}(A * x)" for name in ("array", "transpose", "ones_like", "zeros_like", "inv", "det", "trace")]
    texts += [f"{name}(A * x, k=-1)" for name in ("diag", "tril", "triu")]
    texts += [
        "interp(x, sort(w), x) + searchsorted(sort(x), w)",
        "cholesky(eye(d) + outer(x, x))",
        "std(x, ddof=1) + norm(x, 1) + norm(x, ord=inf) + sum(A * x, axis=(0, 1), keepdims=True)",
        "roll(x, -1) + round(x / 7, 2) + clip(x, 0, None) + clip(x, max=0.5) + where(x > 0, x, w)",
        "concatenate([x[1:], [1]]) + stack((x, w), axis=1)[:, 0] + full(d, x[0])",
        "arange(d) + arange(1, 2 * d, 2) + linspace(0, 1, d, endpoint=False) + ones((d, d)) + zeros(d) + eye(d, k=1)",
    ]
    called = {name for text in texts for name in re.findall(r"(\w+)\(", text)}
    assert BUILT_IN_NAMES - called == {"pi", "inf", "d", "T", "integral", "interp2"}  # which NumPy lacks
    assert_like_numpy(texts)


def test_operators_and_indices_agree_with_numpy():
    assert_like_numpy(
        ["x // 0.4 + x % 0.4", "-x ** 2", "2 ** x", "x ** -3", "A @ x @ A", "(x > 0) & ~(w > 0.6) | (x == -1.2)"]
        + ["x[d - 1]", "x[[2, 0]]", "x[arange(d) // 2]", "x[w > 0.3]", "x[1:d]", "x[d:]", "(A * x)[..., 0]"]
        + ["(A * x)[1:, [0, -1]]", "x[None] - x[:, None]", "array([[x[0], 1], [0, x[1]]])", "(-1) ** arange(d) * x"]
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("(x > 0) - (x < 0)", [1, -1, 1]),
        ("-(x > 0)", [-1, 0, -1]),
        ("(x > 0) + (x > 0.5)", [1, 0, 2]),
        ("0 < x < 0.5", [1, 0, 0]),
        ("2 ** -1 + d ** -1", 5 / 6),
        ("d ** 50", 3.0**50),
        ("x[6 / d]", 0.7),
        ("[x[:1], 2] * 2", [0.6, 4]),
        ("9**9**9**9", np.inf),
        ("where(d > 3, 1 / (d - 3), 7)", 7),
        ("  x[0]\r\n\t\u2212\u00a01\n", -0.7),
    ],
)
def test_values_where_numpy_has_traps_or_no_answer(text, expected):
    np.testing.assert_allclose(concrete(text), expected)
    np.testing.assert_allclose(traced(text)[0], expected)


def test_constants_stay_concrete_and_keep_the_precision():
    def f(x):
        assert isinstance(concrete("sqrt(arange(d)) @ A", x), np.ndarray)
        return concrete("sqrt(2) * x * w + (x > 0) + [1, x[0], sqrt(d)] @ A", x)

    for x64 in (False, True):
        with jax.enable_x64(x64):
            assert jax.eval_shape(f, X.astype(np.float32)).dtype == jnp.float32


def test_whole_powers_have_derivatives_at_zero():
    hessian = jax.jit(jax.hessian(lambda x: concrete("sum(x**1 + x**2)", x)))(np.zeros(3, np.float32))
    np.testing.assert_array_equal(hessian, 2 * np.eye(3))


def test_integral_binds_the_mark():
    parsed = parse("integral(x * e**2) + integral(1) + pi * r", KEY)
    assert (parsed.names, parsed.uses_integral) == ({"x", "r"}, True)
    value = parsed.evaluate({"x": X, "r": 0, "e": 99.0}, lambda f: 2 * f(1.0) + 3 * f(-2.0))
    np.testing.assert_allclose(value, 14 * X + 5)
    assert not parse("e", KEY).uses_integral


def test_unknown_names():
    parse("strike * d / T", KEY).require_names(["strike"])
    with pytest.raises(InputError, match="problem.driver: unknown name 'strik'. Did you mean 'strike'"):
        parse("x - strik", KEY).require_names(["x", "strike"])
    with pytest.raises(InputError, match=r"exp\(1\)"):
        parse("integral(e) + e**x", KEY).require_names(["x"])


def test_large_formulas_within_the_limits():
    long_sum = pickle.loads(pickle.dumps(parse(" + ".join(["2 * x[0]"] * 1000), KEY)))
    assert long_sum.evaluate({"x": X}) == pytest.approx(600)
    assert concrete("trace(eye(3000))") == 3000
    assert concrete("abs(" * 50 + "-1" + ")" * 50) == 1


MISTAKES = [
    ("x^2", "write **"),
    ("np.sin(x)", "write sin(...)"),
    ("x.__class__", "attribute access"),
    ("__import__('os')", "not a function"),
    ("max(x, 0)", "maximum(a, b)"),
    ("min(x, w)", "minimum(a, b)"),
    ("sum(x, 0)", "sum(a, *, axis=None"),
    ("maximum(x)", "missing"),
    ("x > 0 and x < 1", "(x > 0) & (x < 1)"),
    ("x > 0 & x < 1", "parentheses"),
    ("1 if x > 0 else 0", "where("),
    ("'x'", "string"),
    ("lambda * x", "call it lam"),
    ("[a for a in x]", "comprehensions"),
    ("2j", "complex"),
    ("2x", "2*x"),
    ("2(x + 1)", "with *"),
    ("u = x", "right-hand side"),
    ("(x + 1", "never closed"),
    ("0,5 * x", "decimals with a point"),
    ("x # drift + 1", "comment"),
    (" ", "empty"),
    ("sqr(x)", "Did you mean 'sqrt'"),
    ("ln(x)", "Did you mean 'log'"),
    ("sin * x", "is a function"),
    ("integral(integral(e))", "nested"),
    ("integral(e)", "not available"),
    ("x + [1, 2]", "shapes (3,) and (2,)"),
    ("A @ x[1:]", "shapes (3, 3) and (2,)"),
    ("[x, 1]", "different shapes"),
    ("x[3]", "index 3 is out of range for length 3: indices start at 0"),
    ("x[-4]", "index -4"),
    ("A[:, [0, 5]]", "index 5"),
    ("x[1:4]", "bound 4"),
    ("x[0.5]", "whole number"),
    ("x[0, 0]", "too many indices"),
    ("arange(10**10)", "limit"),
    ("eye(10**5)", "limit"),
    ("ones(10**5)[:, None] * ones(10**5)", "limit"),
    ("outer(ones(10**5), ones(10**5))", "limit"),
    ("diag(ones(10**5))", "limit"),
    ("eye(1000)[zeros(10**6)]", "limit"),
    ("[" + "zeros(10**7), " * 30 + "]", "in all"),
    ("1" * 400, "too large"),
    ("x" * 20_001, "limit is 20,000"),
    ("-" * 100 + "1", "nested"),
    ("(" * 5000 + "1" + ")" * 5000, "nested"),
    ("1+" * 9000 + "1", "2,000 operations"),
]


@pytest.mark.parametrize(("text", "advice"), MISTAKES, ids=[text[:20] for text, _ in MISTAKES])
def test_mistakes_name_the_setting_and_the_fix(text, advice):
    for evaluate in (concrete, traced):
        with pytest.raises(InputError, match=f"^{KEY}: .*{re.escape(advice)}"):
            evaluate(text)


@pytest.mark.parametrize("text", ["w[:floor(x[0])]", "x[x > 0]", "x[: x[0]]", "arange(x[0])"])
def test_shapes_and_indices_cannot_depend_on_traced_values(text):
    with pytest.raises(InputError, match="may depend only on d and the params"):
        traced(text)
