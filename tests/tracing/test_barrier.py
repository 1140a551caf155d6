import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli.tracing.barrier import LEAST_SIZE, barrier


@pytest.mark.parametrize("size", [3, 2 * LEAST_SIZE])
def test_a_barrier_changes_no_value_and_no_derivative(size):
    x = np.random.default_rng(0).normal(size=(4, size)).astype(np.float32)

    def cubes(x):
        return jnp.sum(barrier(x**2) * x)

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(cubes)))(x)
    bends = jax.jit(lambda x: jax.jvp(jax.grad(cubes), (x,), (jnp.ones_like(x),))[1])(x)
    assert np.asarray(values) == pytest.approx((x**3).sum(axis=1), abs=1e-3)
    assert np.asarray(slopes) == pytest.approx(3 * x**2, rel=1e-5)
    assert np.asarray(bends) == pytest.approx(6 * x, rel=1e-5)
