import io
import json
import os
import runpy
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from dfbdp_cli.commands.process import tune_process, use_compilation_cache

RESEEDING = Path(__file__).parent / "reseeding"
if os.environ.get("DFBDP_TEST_SEED"):
    runpy.run_path(str(RESEEDING / "sitecustomize.py"))
    os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(RESEEDING), os.environ.get("PYTHONPATH")]))
# The tests' own jits run once or twice, so they are not worth optimising. The solver's kernels set their own level.
os.environ["XLA_FLAGS"] = f"{os.environ.get('XLA_FLAGS', '')} --xla_backend_optimization_level=0"
if "PYTEST_XDIST_WORKER" in os.environ:  # the workers already fill the cores
    os.environ.setdefault("PJRT_NPROC", "1")
tune_process()

import jax  # noqa: E402
import numpy as np  # noqa: E402
import pytest  # noqa: E402
import shape_check  # noqa: E402

from dfbdp_cli.commands.main import main  # noqa: E402
from dfbdp_cli.tracing import kernels  # noqa: E402
from dfbdp_cli.tracing.xla_options import Use  # noqa: E402

# Catches (B,) - (B, 1) in a loss.
jax.config.update("jax_numpy_rank_promotion", "raise")


@pytest.fixture(scope="session", autouse=True)
def compilation_cache(tmp_path_factory):
    """A fresh cache, shared by the workers and the subprocesses."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
    os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder / "cache")
    use_compilation_cache()


@pytest.fixture(autouse=True)
def shapes_checked_in_the_solvers_own_tests(request):
    shape_check.begin_test(is_checked=request.path.parent.name == "solver")


@pytest.fixture(scope="module", autouse=True)
def release_compiled_code():
    yield
    jax.clear_caches()  # thousands of loaded programs exhaust a process's memory maps


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def dfbdp(tmp_path, monkeypatch, capsys):
    """The command, run in this process from an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code or 0
        return Outcome(code, *capsys.readouterr())

    return run


def command(*arguments):
    return [sys.executable, "-m", "dfbdp_cli", *map(str, arguments)]


def in_subprocess(*arguments, **environment):
    done = subprocess.run(
        command(*arguments), capture_output=True, text=True, env=os.environ | environment, timeout=400
    )
    return Outcome(done.returncode, done.stdout, done.stderr)


def table(text):
    return np.genfromtxt(io.StringIO(text), delimiter=",", names=True)


def metrics_of(folder):
    def refuse(constant):
        raise AssertionError(f"{constant} is not strict JSON")

    return json.loads((Path(folder) / "metrics.json").read_text(), parse_constant=refuse)


class QuicklyCompiled(kernels.Kernel):
    def __init__(self, function, use, *rest):
        super().__init__(function, Use.OFTEN if use is Use.HEAVILY else use, *rest)


@pytest.fixture(autouse=True)
def quick_compiling_in_the_solvers_own_tests(request, monkeypatch):
    """Their solves are too short to repay the best code. The commands' tests still get it."""
    if request.path.parent.name == "solver":
        monkeypatch.setattr(kernels, "Kernel", QuicklyCompiled)
