"""Checkpoints: they lead to the numbers of an unbroken run, and serve only the job that wrote them."""

import os
import shutil
import zipfile
from pathlib import Path

import jax
import pytest
from conftest import metrics_of

from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.config import tidied
from dfbdp_cli.inputs.python_files import PythonFiles
from dfbdp_cli.runs.folder import RunFolder
from dfbdp_cli.runs.identity import digest
from dfbdp_cli.runs.job import prepare
from dfbdp_cli.runs.journal import FolderJournal
from dfbdp_cli.solver.schemes import SCHEMES
from dfbdp_cli.solver.solve import solve_to_tolerance

HEAT = {"horizon": 1, "x0": 0.5, "diffusion": 1, "driver": "-y / 10", "terminal": "sin(x)"}
TINY = {"effort": 0.01, "paths": 64, "samples": 4, "iterations": 2, "first_iterations": 2, "check_paths": 64}
JUMPS = {"law": "constant", "intensity": 1, "size": 0.3}
FILE = """d: 1
problem: {horizon: 1, x0: 0.5, diffusion: 1, driver: "rates.py:f", terminal: x + 1}
grid: {steps: 4}
net: {width: 4}
train: {effort: 0.01, paths: 64, samples: 4}
"""


def write_problem():
    Path("mine.yaml").write_text(FILE)
    Path("level.py").write_text("RATE = 0.0\n")
    Path("rates.py").write_text("from level import RATE\ndef f(t, x, y, z, B):\n    return -RATE * y\n")


@pytest.fixture
def saved(monkeypatch):
    """The names of the pieces saved. With `stop` set, the solve is stopped in place of saving piece number `room`."""

    class Saved(list):
        stop, room = None, 0

    names, save = Saved(), FolderJournal.save

    def watched(journal, name, arrays):
        if names.stop and len(names) >= names.room:
            stop, names.stop = names.stop, None
            raise stop
        names.append(name)
        save(journal, name, arrays)

    monkeypatch.setattr(FolderJournal, "save", watched)
    return names


@pytest.mark.parametrize("levy", [{}, JUMPS], ids=["no jumps", "jumps"])
@pytest.mark.parametrize(("scheme", "loss"), [*((name, "conditional") for name in SCHEMES), ("dfbdp", "pathwise")])
def test_a_solve_stopped_at_every_piece_ends_with_the_same_numbers(tmp_path, saved, scheme, loss, levy):
    settings = {"scheme": scheme, "grid": {"steps": 4}, "net": {"width": 4}, "train": TINY | {"loss": loss}}
    job = prepare(tidied({"d": 1, "problem": HEAT, "levy": levy, **settings}), PythonFiles(None))

    def solved(name):
        return solve_to_tolerance(job.solver, FolderJournal(RunFolder(tmp_path / name), job.digest)).metrics()

    for name in ("whole", "broken"):
        (tmp_path / name).mkdir()
    whole, pieces = solved("whole"), list(saved)
    saved.clear()
    for saved.room in range(1, len(pieces)):
        saved.stop = KeyboardInterrupt
        with pytest.raises(KeyboardInterrupt):
            solved("broken")
    assert solved("broken") == whole
    assert saved == pieces
    assert len(pieces) > 4


def test_a_requeued_job_goes_on_and_an_edited_one_starts_again(dfbdp, saved):
    write_problem()
    sweep = ("run", "mine.yaml", "-m", "seed=1", "hydra.sweep.dir=sweep")
    saved.stop, saved.room = SystemExit(-1), 3  # how submitit leaves a job that it has requeued
    dfbdp(*sweep)
    stopped = metrics_of("sweep/0")
    assert (stopped["status"], stopped["jax_version"]) == ("interrupted", jax.__version__)
    for name in ("moved", "edited"):
        shutil.copytree("sweep/0", name)

    saved.stop, saved.room = KeyboardInterrupt, 4
    assert "Resuming from 3 checkpoints" in dfbdp(*sweep).err
    assert len(saved) == len(set(saved)) == 4
    assert not list(Path("sweep/0").glob("*.zip"))
    assert metrics_of("sweep/0")["sweep"] != stopped["sweep"]  # so that the new sweep's summary counts it

    saved.stop = KeyboardInterrupt
    assert "Resuming from 3 checkpoints" in dfbdp("resume", "moved", "--trust").err

    Path("edited/code/level.py").write_text("RATE = 0.5\n")
    assert "the checkpoints are not used" in dfbdp("resume", "edited", "--trust").err
    assert metrics_of("edited")["y0_uncorrected"] == pytest.approx(1.5 * 0.6065, rel=0.05)

    # A run by hand in the folder must not overwrite the user's edit.
    Path("moved/config.yaml").write_text("# mine\n" + FILE)
    saved.stop = KeyboardInterrupt
    dfbdp("run", "mine.yaml", "seed=1", "hydra.run.dir=moved")
    assert zipfile.ZipFile("moved/replaced-1.zip").read("config.yaml").startswith(b"# mine")


def test_the_digest_follows_all_that_decides_the_numbers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_problem()

    def digest_of(seed=0, **changes):
        config = tidied({"d": 1, "seed": seed, "problem": HEAT | {"driver": "rates.py:f"} | changes})
        files = PythonFiles(None)
        Binder(config, files).problem()
        return digest(config, files)

    digests = [digest_of(), digest_of(seed=1), digest_of(terminal="cos(x)")]
    assert digest_of(name="other", reference=3, exact="x") == digests[0]
    for name in ("rates.py", "level.py"):
        Path(name).write_text(Path(name).read_text() + "# edited\n")
        digests.append(digest_of())
    for version in ("jax.__version__", "dfbdp_cli.runs.identity.__version__"):
        monkeypatch.setattr(version, "9.9")
        digests.append(digest_of())
    assert len(set(digests)) == len(digests)


def test_a_checkpoint_holds_its_own_arrays_alone(tmp_path):
    """Before NumPy 2.2, any keyword of savez names an array."""
    RunFolder(tmp_path).write_arrays("piece.npz", {"0": 1.5})
    assert RunFolder(tmp_path).read_arrays("piece.npz") == {"0": 1.5}


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_nothing_is_written_through_the_links_of_a_received_folder(dfbdp, saved, link):
    write_problem()
    saved.stop, saved.room = KeyboardInterrupt, 1
    dfbdp("run", "mine.yaml", "plots=false", "hydra.run.dir=received")
    outside = Path("outside").resolve()
    Path("received/checkpoints").rename(outside)
    Path("received/checkpoints").symlink_to(outside)
    Path("received/run.log").unlink()
    for name in ("run.log", "history.csv", "report.html", "report.csv"):
        (outside / name).write_text("mine")
        link(outside / name, f"received/{name}")
    before = {file: file.read_bytes() for file in outside.iterdir()}
    assert dfbdp("resume", "received", "--trust").code == dfbdp("report", "received").code == 0
    assert {file: file.read_bytes() for file in outside.iterdir()} == before
    assert "y0 =" in Path("received/run.log").read_text()
