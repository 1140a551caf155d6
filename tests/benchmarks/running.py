"""Running the command, from this checkout or from another commit."""

import compileall
import io
import json
import os
import subprocess
import sys
import time
import zipfile
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "outputs" / time.strftime("bench_%Y-%m-%d_%H-%M-%S")
CACHE = "JAX_COMPILATION_CACHE_DIR"
CACHES = (CACHE, "XDG_CACHE_HOME")
WARM = {name: str(FOLDER / "cache" / name) for name in CACHES}
# Matplotlib lists the fonts once on a machine. Under an empty XDG_CACHE_HOME it would do so in every cold run.
FONTS = {"MPLCONFIGDIR": str(FOLDER / "matplotlib")}
# Release 0.2.0. On a fixed commit, a faster baseline does not make everything else look slower.
UNIT_COMMIT = "6143ee8"
# Below this, starting Python and JAX would weigh too much in the limits.
LEAST_UNIT_SECONDS = 30
_numbers = count()


@dataclass
class Session:
    seeds: int = 3
    base: Path | None = None  # the tree on which each run is repeated
    base_is_release: bool = False  # the limits on ratios are set against UNIT_COMMIT
    parts: list = field(default_factory=list)
    problems: list = field(default_factory=list)  # empty for all
    pairs: dict = field(default_factory=dict)  # the current part's runs that have a twin there, by folder


class Failed(SystemExit):
    """The command did not exit 0. Unless it is caught, that ends the benchmark."""


session = Session()


@cache
def checkout(commit):
    """A commit's files in a scratch folder."""
    archive = subprocess.run(["git", "-C", ROOT, "archive", "--format=zip", commit], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"{commit}: git cannot export it: {archive.stderr.decode().strip()}")
    tree = new_folder("commit_")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(tree)
    compileall.compile_dir(tree, quiet=2)  # or its first run would pay for that
    return tree


def is_release(commit):
    names = [f"{name}^{{commit}}" for name in (commit, UNIT_COMMIT)]
    found = subprocess.run(["git", "-C", ROOT, "rev-parse", *names], capture_output=True)
    return not found.returncode and len(set(found.stdout.split())) == 1


def list_fonts():
    subprocess.run([sys.executable, "-c", "import matplotlib.font_manager"], env=os.environ | FONTS, check=True)


def new_folder(prefix=""):
    return FOLDER / f"{prefix}{next(_numbers)}"


def empty_cache():
    folder = new_folder("cache_")
    return {name: str(folder / name) for name in CACHES}


def start(*arguments, environment=None, tree=ROOT, **options):
    # -P keeps the working folder, which is this checkout, off the path.
    command = [sys.executable, "-P", "-m", "dfbdp_cli", *map(str, arguments)]
    return subprocess.Popen(
        command,
        env=os.environ | FONTS | (environment or empty_cache()) | {"PYTHONPATH": str(tree)},
        stderr=subprocess.DEVNULL,
        **{"stdout": subprocess.DEVNULL} | options,
    )


def finish(*arguments, **options):
    """The wall time in seconds and the peak memory in GB."""
    began = time.perf_counter()
    _, status, usage = os.wait4(start(*arguments, **options).pid, 0)
    if status:
        raise Failed(f"failed: dfbdp {' '.join(map(str, arguments))}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def read(folder):
    return json.loads((folder / "metrics.json").read_text()) | {"folder": folder}


def run_on(tree, overrides, environment):
    """One run's metrics, with what it cost."""
    folder, warm = new_folder(), any(Path(environment[name]).exists() for name in CACHES)
    wall, memory = finish("run", *overrides.split(), f"hydra.run.dir={folder}", environment=environment, tree=tree)
    cost = {"wall": wall, "memory": memory, "warm": warm}
    return read(folder) | cost | {"overrides": overrides, "environment": environment}


def _twin(overrides, environment):
    try:
        return run_on(session.base, overrides, environment | {name: f"{environment[name]}_base" for name in CACHES})
    except Failed:
        print(f"{overrides}: skipped, since the base does not run it", flush=True)
        return None


def noted(result):
    """Enter a run in the current part's comparison with the base."""
    if result["base"]:
        session.pairs[result["folder"]] = result
    return result


def _pair(overrides, environment=None):
    """A run of this checkout and then, if there is a base, of that: the machine's speed drifts for both alike."""
    environment = environment or empty_cache()
    result = run_on(ROOT, overrides, environment)
    return result | {"base": session.base and _twin(overrides, environment)}


def run(overrides, environment=None):
    return noted(_pair(overrides, environment))


@cache
def _seeded(overrides, seed):
    return _pair(f"{overrides} seed={seed}")


def runs(overrides, how_many=None):
    """A cold run for each seed. The parts share them."""
    return [noted(_seeded(overrides, seed)) for seed in range(how_many or session.seeds)]


def runs_alone(overrides, how_many=None):
    """A cold run for each seed, which the base does not repeat."""
    return [run_on(ROOT, f"{overrides} seed={seed}", empty_cache()) for seed in range(how_many or session.seeds)]


@cache
def cold_and_warm(overrides):
    """For each seed, the cold run that `runs` gives and, straight after it, the same with the caches that it left."""
    colds = (_seeded(overrides, seed) for seed in range(session.seeds))
    return [(cold, _pair(cold["overrides"], cold["environment"])) for cold in colds]


@cache
def unit():
    """P, in seconds."""
    measured = run_on(checkout(UNIT_COMMIT), "problem=sine_1d levy=uniform preset=paper", empty_cache())["wall"]
    print(f"P = {measured:.1f} s, on {UNIT_COMMIT}", flush=True)
    return max(measured, LEAST_UNIT_SECONDS)
