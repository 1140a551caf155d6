"""Compiled code is never stale, and the cache that keeps it is private and bounded."""

import os
from functools import partial
from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli import Problem, solve
from dfbdp_cli.commands.process import use_compilation_cache
from dfbdp_cli.tracing import kernels, source, store, xla_options
from dfbdp_cli.tracing.kernels import compiled
from dfbdp_cli.tracing.program import Traced
from dfbdp_cli.tracing.static_part import take_apart


def with_jvp(slope):
    function = jax.custom_jvp(lambda x: x)
    function.defjvp(lambda primals, tangents: (primals[0], slope * tangents[0]))
    return function


def with_jvps(slope):
    function = jax.custom_jvp(lambda x: jnp.round(x))
    function.defjvps(lambda tangent, value, x: np.array([slope, 0.0]).sum() * tangent)
    return function


def with_vjp(slope):
    function = jax.custom_vjp(lambda x: x)
    function.defvjp(lambda x: (x, None), lambda _, cotangent: (slope * cotangent,))
    return function


def in_a_loop(slope):
    return lambda x: jax.lax.fori_loop(0, 1, lambda _, x: with_jvp(slope)(x), x)


def in_its_own_rule(slope):
    function = jax.custom_jvp(lambda x: x)
    function.defjvp(lambda primals, tangents: (primals[0], with_jvp(slope)(primals[0]) * tangents[0]))
    return function


def derivative(function, order, x):
    for _ in range(order):
        function = jax.grad(function)
    return function(x)


@pytest.mark.parametrize(
    ("family", "order"), [(with_jvp, 1), (with_jvps, 1), (with_vjp, 1), (in_a_loop, 1), (in_its_own_rule, 2)]
)
def test_a_corrected_derivative_is_compiled_anew(monkeypatch, family, order):
    monkeypatch.setitem(vars(kernels), "derivative", derivative)  # the package's own functions go by their names
    monkeypatch.setattr(derivative, "__module__", kernels.__name__)
    found = [float(compiled(partial(derivative, Traced(family(slope), [0.0]), order))(0.3)) for slope in (1.0, 2.0)]
    assert found == [1, 2]


def test_a_function_with_one_of_jaxs_own_rules_is_still_shared():
    first, second = (take_apart(Traced(lambda x, k=k: jax.nn.softplus(k * x), [0.0]))[0] for k in (2.0, 3.0))
    assert first.portable
    assert first.text == second.text


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_a_solution_keeps_the_function_that_was_solved_in_either_precision(dtype):
    level = 1.0
    problem = Problem(d=1, horizon=1, x0=0, diffusion=1, terminal=lambda x: level * jnp.cos(x[0]))
    solution = solve(problem, dtype=dtype, train={"effort": 0.01})
    level = 5.0
    with jax.enable_x64(dtype == "float32"):
        assert float(jax.jit(lambda x: solution.value(1.0, x))(0.0)) == pytest.approx(1)


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Sets the cache up as a command does, and returns a function that stores one kernel in it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(store, "_folder", None)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))

    def run(folder):
        monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(folder))
        jax.config.update("jax_enable_compilation_cache", True)
        use_compilation_cache()
        kernels.forget()
        assert compiled(Traced(lambda x: 3 * x, [0.0]))(2.0) == 6
        return [file.relative_to(tmp_path) for file in tmp_path.rglob("*.kernel")]

    return run


def test_nothing_is_stored_once_the_source_has_changed_under_the_process(cache, tmp_path, monkeypatch):
    module = tmp_path / "module.py"
    module.write_text("old")
    monkeypatch.setitem(source._AT_IMPORT, module, source._stamp(module))
    module.write_text("newer")
    assert cache("cache") == []


def test_a_url_is_no_folder(cache, tmp_path):
    (entry,) = cache("gs://bucket/jax")
    assert entry.parts[:2] == ("home", "dfbdp")
    assert [each.name for each in tmp_path.iterdir()] == ["home"]


def test_a_folder_that_others_can_write_to_is_not_used(cache, tmp_path, capsys):
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared").chmod(0o777)
    assert cache("shared") == []
    assert "other users can write" in capsys.readouterr().err


def test_an_entry_that_others_can_write_to_is_not_loaded(cache):
    (entry,) = cache("cache")
    assert store.read(entry, jax.devices())
    entry.chmod(0o666)
    assert store.read(entry, jax.devices()) is None


def test_the_entries_used_longest_ago_are_dropped(cache, tmp_path):
    (used,) = cache("cache")
    for age, name in enumerate(["cache/a.kernel", "cache/b.kernel", used, "cache/notes.txt"]):
        (tmp_path / name).open("ab").truncate(max(100, used.stat().st_size))
        os.utime(name, (0, 1000 - age))
    cache("cache")
    store.keep_in(tmp_path / "cache", int(2.5 * used.stat().st_size))
    assert {each.name for each in (tmp_path / "cache").iterdir()} == {"a.kernel", used.name, "notes.txt"}


def test_the_guard_against_wrong_sums_follows_the_kernels_device(monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    options = partial(xla_options.options_for.__wrapped__, xla_options.Use.ONCE)
    assert options(jax.devices("cpu")[0]).items() >= xla_options.FOR_RIGHT_SUMS.items()
    assert options(SimpleNamespace(platform="gpu")) == {}


def test_a_refused_guard_is_not_dropped_in_silence(monkeypatch):
    monkeypatch.setattr(xla_options, "FOR_RIGHT_SUMS", {"xla_cpu_renamed": True})
    with pytest.warns(UserWarning, match="refuses the option xla_cpu_renamed"):
        options = xla_options.options_for.__wrapped__(xla_options.Use.ONCE, jax.devices("cpu")[0])
    assert options.items() >= xla_options.FOR_SPEED.items()
