"""Running the command, from this checkout or from another commit."""

import compileall
import io
import json
import os
import platform
import subprocess
import sys
import time
import zipfile
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "outputs" / time.strftime(f"bench_%Y-%m-%d_%H-%M-%S_{os.getpid()}")
CACHE = "JAX_COMPILATION_CACHE_DIR"
# Matplotlib lists the fonts once on a machine, and not in every cold run.
FONTS = {"MPLCONFIGDIR": str(ROOT / "outputs/bench_fonts")}
# Release 0.2.0. On a fixed commit, a faster baseline does not make everything else look slower.
UNIT_COMMIT = "6143ee8"
ONE_THREAD = {"DFBDP_THREADS": "1", "PJRT_NPROC": "1"}
everywhere = []  # overrides for every run, such as seed=1
_numbers = count()


class Failed(Exception):
    """The command did not exit 0."""


@cache
def checkout(commit):
    """A commit's files in a scratch folder."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", "--format=zip", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"{commit}: git cannot export it: {archive.stderr.decode().strip()}")
    tree = new_folder("commit_")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(tree)
    return tree


@cache
def warmed_up(tree):
    """With its bytecode and the list of fonts made, or its first run would pay for those."""
    for package in ("dfbdp_cli", "problems"):
        compileall.compile_dir(tree / package, quiet=2)
    subprocess.run([sys.executable, "-c", "import matplotlib.font_manager"], env=os.environ | FONTS, check=True)
    return tree


def new_folder(prefix=""):
    return FOLDER / f"{prefix}{next(_numbers)}"


def empty_cache():
    return {CACHE: str(new_folder("cache_"))}


def start(*arguments, environment=None, tree=ROOT, **options):
    # -P keeps the working folder, which is this checkout, off the path.
    command = [sys.executable, "-P", "-m", "dfbdp_cli", *map(str, arguments)]
    return subprocess.Popen(
        command,
        env=os.environ | FONTS | (environment or empty_cache()) | {"PYTHONPATH": str(tree)},
        **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options,
    )


def finish(*arguments, tree=ROOT, **options):
    """The wall time in seconds and the peak memory in GB."""
    warmed_up(tree)
    FOLDER.mkdir(parents=True, exist_ok=True)
    messages = new_folder("messages_")
    with messages.open("w") as file:
        began = time.perf_counter()
        _, status, usage = os.wait4(start(*arguments, tree=tree, stderr=file, **options).pid, 0)
        seconds = time.perf_counter() - began
    if os.waitstatus_to_exitcode(status) in (-2, 130):
        raise KeyboardInterrupt
    if status:
        raise Failed((messages.read_text("utf-8").splitlines() or [f"status {status}"])[-1])
    return seconds, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def read(folder):
    return json.loads((folder / "metrics.json").read_text())


def run(words, environment=None, tree=ROOT):
    """One run's metrics, with its folder and what it cost."""
    folder = new_folder()
    wall, memory = finish("run", *words, *everywhere, f"hydra.run.dir='{folder}'", environment=environment, tree=tree)
    return read(folder) | {"folder": folder, "wall": wall, "memory": memory}


@cache
def unit():
    """P, in seconds: it tells how fast the machine is just now."""
    words = "problem=sine_1d", "levy=uniform", "preset=paper", f"hydra.run.dir='{new_folder()}'"
    seconds, _ = finish("run", *words, tree=checkout(UNIT_COMMIT))
    print(f"P = {seconds:.1f} s, on {UNIT_COMMIT}", flush=True)
    return seconds


def machine():
    """As a record."""
    listing = Path("/proc/cpuinfo")
    lines = listing.read_text().splitlines() if listing.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "name": "machine",
        "processor": names[0] if names else platform.machine(),
        "cores": os.cpu_count(),
        "python": ".".join(platform.python_version_tuple()[:2]),
        "jax": version("jax"),
    }
