"""Settings of the whole process: the compilation cache, and a worker's share of a GPU."""

import os
import warnings
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest

from dfbdp_cli.commands import process, run


@pytest.mark.parametrize("kept", [0, 0.5])
def test_a_torn_cache_entry_heals(kept):
    def soon_torn(x):
        return 3 * x + kept

    process.use_compilation_cache()
    cache = Path(os.environ["JAX_COMPILATION_CACHE_DIR"])
    before = set(cache.iterdir())
    jax.jit(soon_torn)(1.0)
    (entry,) = set(cache.glob("*soon_torn*-cache")) - before
    torn = entry.read_bytes()[: int(kept * entry.stat().st_size)]
    entry.write_bytes(torn)
    jax.clear_caches()
    assert jax.jit(soon_torn)(1.0) == 3 + kept
    assert len(entry.read_bytes()) > len(torn)
    jax.clear_caches()
    with warnings.catch_warnings(action="error"):
        jax.jit(soon_torn)(1.0)


@pytest.mark.parametrize(
    ("launcher", "own", "preallocate"),
    [
        ("hydra_joblib_launcher.JoblibLauncher", {}, "false"),
        ("hydra_submitit_launcher.LocalLauncher", {}, "false"),
        ("hydra_submitit_launcher.SlurmLauncher", {}, None),
        ("BasicLauncher", {}, None),
        ("hydra_joblib_launcher.JoblibLauncher", {"XLA_PYTHON_CLIENT_PREALLOCATE": "true"}, "true"),
        ("hydra_joblib_launcher.JoblibLauncher", {"XLA_PYTHON_CLIENT_MEM_FRACTION": "0.2"}, None),
    ],
)
def test_workers_share_a_gpu_unless_the_user_has_chosen(monkeypatch, launcher, own, preallocate):
    settings = SimpleNamespace(launcher=SimpleNamespace(_target_=launcher, n_jobs=2, cpus_per_task=1))
    monkeypatch.setattr(run.HydraConfig, "get", lambda: settings)
    monkeypatch.setattr(run, "collect_garbage_rarely", lambda: None)
    monkeypatch.setattr(os, "environ", dict(own))
    run._set_up_worker()
    assert os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == preallocate
