"""Settings of the whole process: a worker's share of a GPU, and XLA's flags."""

import os
from types import SimpleNamespace

import pytest

from dfbdp_cli.commands import process, run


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
    monkeypatch.setattr(run, "tune_process", lambda: None)
    monkeypatch.setattr(os, "environ", dict(own))
    run._set_up_worker()
    assert os.environ.get("XLA_PYTHON_CLIENT_PREALLOCATE") == preallocate


@pytest.mark.parametrize(
    ("own", "added"),
    [("", True), ("--xla_cpu_max_isa=AVX2", True), ("--xla_backend_extra_options=a", False), ("flags.txt", False)],
)
def test_a_users_xla_flags_stand(monkeypatch, own, added):
    monkeypatch.setattr(os, "environ", {"XLA_FLAGS": own})
    process.tune_process()
    process.tune_process()  # as a sweep's worker does, with its parent's environment
    assert os.environ["XLA_FLAGS"].split() == own.split() + [process.BRIEF_COMPILING] * added
