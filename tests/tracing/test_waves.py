import jax
import jax.numpy as jnp
import numpy as np
import pytest

from dfbdp_cli.tracing.program import Traced


@pytest.mark.parametrize(("name", "slope"), [("sin", np.cos), ("cos", lambda x: -np.sin(x))])
def test_a_wave_and_its_slope_are_right_at_every_size(name, slope):
    wave = jax.jit(jax.vmap(jax.value_and_grad(Traced(getattr(jnp, name), [0.0]))))
    rng = np.random.default_rng(0)
    x = (rng.normal(size=100_000) * 10 ** rng.uniform(-6, 12, 100_000)).astype(np.float32).astype(float)
    values, slopes = wave(x)
    allowed = 2.5e-7 + 1e-7 * np.abs(x) * (np.abs(x) > 1e4)
    assert (np.abs(values - getattr(np, name)(x)) <= allowed).all()
    assert (np.abs(slopes - slope(x)) <= allowed).all()
    assert np.abs(values).max() <= 1
    assert np.isnan(wave(np.resize([np.nan, np.inf], len(x)))[0]).all()
    if name == "sin":
        assert np.asarray(values)[np.abs(x) < 1] == pytest.approx(np.sin(x[np.abs(x) < 1]), rel=3e-7)
