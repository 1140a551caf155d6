import jax
import numpy as np
import pytest

from dfbdp_cli.equation.normal import normal_quantile
from dfbdp_cli.solver.forward import noise

DRAWS = 100_000


def test_noise_is_uniform_and_uncorrelated():
    first, second = (
        np.asarray(noise.uniform(key, (DRAWS, 4))) for key in (noise.key_for(0), noise.fold(noise.key_for(0), 0))
    )
    for pairs in ((first, second), (first[1:], first[:-1]), (first[:, :2], first[:, 2:])):
        counts = np.histogram2d(*(side.ravel() for side in pairs), bins=30, range=[[0, 1], [0, 1]])[0]
        assert abs(counts.var() / counts.mean() - 1) < 0.22  # chi-square, at 4.5 standard deviations


def test_stratified_points_fill_every_stratum():
    points = np.asarray(noise.stratified(noise.key_for(1), 2000, 16, 3, mirrored=True))
    assert (np.sort((points[:, :8] * 8).astype(int), axis=1) == np.arange(8)[:, None]).all()
    assert np.allclose(points[:, :8] + points[:, 8:], 1)
    assert np.mean(points[:, 3, 0] * points[:, 3, 1]) == pytest.approx(0.25, abs=0.022)  # 4.5 standard errors


def test_float64_fills_the_cells_of_float32_and_reaches_the_far_tail():
    with jax.enable_x64(True):
        plain = np.asarray(noise.uniform(noise.key_for(2), (DRAWS,)))
        mirrored = np.asarray(noise.stratified(noise.key_for(2), DRAWS, 2, 1, mirrored=True))[..., 0]
        last = noise._to_unit(*jax.numpy.full((2, 1), 2**32 - 1, np.uint32))
        assert 8 < float(normal_quantile(last)[0]) < 8.5
    assert (mirrored.sum(axis=1) == 1).all()
    for values in (plain, mirrored[:, 1]):
        counts = np.histogram2d(values, values * 2**23 % 1, bins=30, range=[[0, 1], [0, 1]])[0]
        assert abs(counts.var() / counts.mean() - 1) < 0.22
