"""Compiled code is shared by all that differs only in its numbers, within a process and between processes."""

from contextlib import contextmanager
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli import Problem, solve
from dfbdp_cli.tracing import kernels, store
from dfbdp_cli.tracing.kernels import compiled, each_row
from dfbdp_cli.tracing.program import Traced

X = np.array([[0.5, 2.0], [1.5, -1.0]])


@contextmanager
def lowerings():
    names = []

    def note(event, duration, **details):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            names.append(details.get("fun_name"))

    jax.monitoring.register_event_duration_secs_listener(note)
    try:
        yield names
    finally:
        jax.monitoring.unregister_event_duration_listener(note)


def run(function):
    return np.asarray(compiled(each_row(Traced(function, [X[0]])))(X))


def test_other_numbers_compile_nothing_and_are_not_mixed_up():
    def function(weights, cash, x):
        return jnp.where(x[0] > weights[1], cash, weights @ x)

    run(partial(function, np.array([1.0, 2.0]), 3))
    with lowerings() as names:
        assert run(partial(function, np.array([2.0, 1.0]), 7)) == pytest.approx([3, 7])
    assert names == []


@pytest.mark.parametrize(
    "family",
    [
        lambda n: lambda x: x[n],
        lambda n: lambda x: jnp.abs(x[0]) ** (0.5 + n),
        lambda n: lambda x: jax.lax.fori_loop(0, 3, lambda i, total: total + (n + 0.5) * x[0], 0.0),
        lambda n: lambda x: jax.lax.cond(x[0] > 1, lambda: np.array([1.0, n]) @ x, lambda: x[0]),
        lambda n: lambda x: x[np.array([n, 0])].sum(),
        lambda n: lambda x: jax.random.uniform(jax.random.key(n)) * x[0],
    ],
)
def test_what_is_built_into_a_program_tells_it_from_its_like(family):
    for n in (0, 1):
        assert run(family(n)) == pytest.approx([float(family(n)(jnp.asarray(x))) for x in X], rel=1e-5)


@pytest.mark.parametrize("kept", [1, 0.5, 0])
def test_a_stored_kernel_is_not_traced_again_and_a_torn_one_heals(tmp_path, monkeypatch, kept):
    monkeypatch.setattr(store, "_folder", tmp_path)

    def again():
        kernels.forget()
        with lowerings() as names:
            assert run(lambda x: 3 * x[1]) == pytest.approx([6, -3])
        return names

    assert again()
    (entry,) = tmp_path.iterdir()
    entry.write_bytes(entry.read_bytes()[: int(kept * entry.stat().st_size)])
    assert bool(again()) == (kept < 1)
    assert not again()


def test_a_solve_with_other_params_start_law_seed_steps_and_repeats_compiles_nothing():
    def call(strike, x0, mean):
        return Problem(
            d=1, horizon=0.5, x0=x0, params={"strike": strike}, diffusion=lambda t, x: 0.2 * x,
            jump=lambda t, x, e: x * jnp.expm1(e),
            levy={"law": "normal", "intensity": -5 * mean, "mean": mean, "std": 0.1},
            terminal=lambda x, strike: jnp.maximum(x[0] - strike, 0),
        )  # fmt: skip

    first = solve(call(100, 100, -0.1), grid={"stepper": "log"}, train={"effort": 0.1})
    with lowerings() as names:
        second = solve(
            call(97.5, 101, -0.12), seed=3, repeats=2, grid={"stepper": "log", "steps": 5}, train={"effort": 0.1}
        )
    assert names == []
    assert second.y0 > first.y0 + 1.5


def test_a_rehearsal_computes_nothing_and_leaves_its_kernels_compiled():
    def function(x):
        return jnp.cosh(x[0]) - x[1]

    with kernels.rehearsal():
        rehearsed = run(function)
    with lowerings() as names:
        assert run(function) == pytest.approx(np.cosh(X[:, 0]) - X[:, 1], rel=1e-5)
    assert (rehearsed.tolist(), names) == ([0, 0], [])
