"""Run folders: what they hold, and evaluating, resuming and sweeping."""

import csv
import errno
import re
import shutil
import signal
import subprocess
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
from conftest import command, in_subprocess, metrics_of, table

from dfbdp_cli import InputError, load
from dfbdp_cli.runs.folder import RunFolder
from dfbdp_cli.solver.runtime import threads

QUICK = ["problem=sine_1d", "levy=bernoulli", "preset=smoke"]
STORED = Path(__file__).parents[1] / "stored_runs"


def same_networks(first, second):
    with np.load(Path(first) / "networks.npz") as ours, np.load(Path(second) / "networks.npz") as theirs:
        return all(np.array_equal(ours[key], theirs[key]) for key in ours.files)


def test_a_run_fills_its_folder_and_runs_again_from_its_config(dfbdp):
    result = dfbdp("run", *QUICK, "repeats=2", "problem.name='$a_{ <b>'")
    (folder,) = Path("outputs").iterdir()
    metrics = metrics_of(folder)
    assert (result.code, metrics["status"], metrics["problem"]) == (0, "ok", "$a_{ <b>")
    assert "±" in result.out
    assert metrics["y0"] == pytest.approx(np.exp(-1), rel=2e-3)
    assert metrics["y0_rel_error"] == pytest.approx(np.mean(np.abs(np.array(metrics["y0_repeats"]) * np.e - 1)))
    assert metrics["y0_std"] > 0
    assert 0 < metrics["u_rel_rmse"] < 3e-3
    assert 0 < metrics["grad_rel_rmse"] < 1e-2
    assert 0 < metrics["B_rel_rmse"] < 3e-2
    files = {path.name for path in folder.rglob("*.*")}
    assert files == {
        "config.yaml",
        "metrics.json",
        "networks.npz",
        "history.csv",
        "run.log",
        "paths.png",
        "solution.png",
        "losses.png",
    }
    assert load(folder).value(0.0, [np.pi / 2]) == pytest.approx(metrics["y0"], rel=2e-6)

    assert dfbdp("run", folder / "config.yaml", f"hydra.run.dir={folder}").code == 0
    assert metrics_of(folder)["y0"] == metrics["y0"]
    assert "networks.npz" in zipfile.ZipFile(folder / "replaced-1.zip").namelist()


def test_eval_reads_a_spreadsheet_and_warns_of_extrapolation(dfbdp):
    assert dfbdp("run", *QUICK, "hydra.run.dir=run").code == 0
    Path("points.csv").write_text("My points\r\n\r\nX1;T\r\n1,2;0,51\r\n2;1\r\n40;0,1\r\n", encoding="utf-16")
    result = dfbdp("eval", "run", "points.csv", "--z", "--B")
    rows = table(result.out)[:2]
    assert rows.dtype.names == ("t", "x1", "u", "du_dx1", "z1", "B")
    size, x = np.exp(rows["t"] - 1), rows["x1"]
    assert rows["u"] == pytest.approx(size * np.sin(x), abs=2e-3)
    assert rows["du_dx1"] == pytest.approx(size * np.cos(x), abs=5e-3)
    assert rows["B"] == pytest.approx(size * ((np.sin(x - 0.4) + np.sin(x + 0.8)) / 2 - np.sin(x)), abs=3e-3)
    assert "1 of 3 points lie outside" in result.err

    Path("late.csv").write_text("t,x1\n" + "0,1\n" * 9000 + "2,1\n")
    refused = dfbdp("eval", "run", "late.csv")
    assert (refused.code, refused.out) == (2, "")
    assert "row 9002, column t" in refused.err


def test_a_users_python_is_copied_and_runs_only_when_trusted(dfbdp):
    Path("mine").mkdir()
    Path("mine/shapes.py").write_text("def square(x):\n    return x @ x\n")
    Path("mine/payoff.py").write_text(
        "from shapes import square\nopen('imported', 'w').close()\ndef g(x, level):\n    return square(x) + level\n"
    )
    text = "d: 2\r\nproblem:\r\n  horizon: 1/4\r\n  x0: -.5\r\n  diffusion: 1e0\r\n"
    text += "  params: {level: 3}\r\n  terminal: payoff.py:g\r\n"
    Path("mine/café.yml").write_text(text, encoding="utf-16", newline="")
    assert dfbdp("run", "mine/café.yml", "preset=smoke", "hydra.run.dir=run").code == 0
    assert metrics_of("run")["problem"] == "café"
    shutil.rmtree("mine")
    Path("imported").unlink()
    Path("run").rename("moved")
    with pytest.raises(InputError, match="--trust"):
        load("moved")
    assert not Path("imported").exists()
    assert load("moved", trust=True).value(0.0, [-0.5, -0.5]) == pytest.approx(4, rel=1e-3)


def test_a_replaced_run_takes_all_its_python_along(tmp_path):
    folder = RunFolder(tmp_path)
    own = ["metrics.json", "code/a.py", "code2/b.py", "code11/c.py"]
    for name in [*own, "codes/mine.py"]:
        folder.write(name, "{}")
    assert sorted(zipfile.ZipFile(folder.set_aside()).namelist()) == sorted(own)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["codes", "replaced-1.zip"]


@pytest.mark.parametrize("limit", ["two", "0", "1.5"])
def test_a_bad_thread_limit_is_named(monkeypatch, limit):
    monkeypatch.setenv("DFBDP_THREADS", limit)
    with pytest.raises(InputError, match="DFBDP_THREADS"):
        threads.thread_count.__wrapped__()


@pytest.mark.parametrize("run", sorted(STORED.iterdir()), ids=lambda path: path.name)
def test_a_run_stored_by_a_release_still_opens(dfbdp, run):
    result = dfbdp("eval", run, run / "expected.csv")
    expected = table((run / "expected.csv").read_text())
    for name in expected.dtype.names:
        assert table(result.out)[name] == pytest.approx(expected[name], rel=1e-3, abs=1e-4)
    assert dfbdp("check", run / "config.yaml").code == 0
    assert dfbdp("report", run, "--output", "report").code == 0


def test_sensitivities_and_a_hessian_from_the_command_without_plots(dfbdp):
    Path("heat.yaml").write_text(
        "d: 1\nproblem: {horizon: 1, x0: 0.5, params: {s: 0.8, v: s / 2}, diffusion: 2 * v, terminal: cos(x)}\n"
    )
    result = dfbdp("run", "heat.yaml", "preset=smoke", "sensitivities=[x0,s]", "plots=false", "hydra.run.dir=run")
    found, damping = metrics_of("run")["sensitivities"], np.exp(-0.32)
    assert found["x0"]["value"] == pytest.approx([-damping * np.sin(0.5)], rel=0.01)
    assert found["s"]["value"] == pytest.approx(-0.8 * damping * np.cos(0.5), rel=0.01)
    assert float(re.search(r"∂y0/∂s = (\S+)", result.out)[1]) == pytest.approx(found["s"]["value"], abs=1e-4)
    assert not Path("run/plots").exists()
    Path("points.csv").write_text("t,x1\n0,0.5\n")
    curvature = table(dfbdp("eval", "run", "points.csv", "--hessian").out)["d2u_dx1"]
    assert curvature == pytest.approx(-damping * np.cos(0.5), rel=0.03)


def test_a_failed_sensitivity_leaves_y0_and_the_others(dfbdp):
    Path("cliff.yaml").write_text(
        "d: 1\nproblem: {horizon: 1, x0: 0.5, params: {fee: 1}, diffusion: 1, terminal: x,\n"
        "  events: {now: {dates: 0, value: 'where(x * 0 + fee >= 1, y, 0)'}}}\n"
    )
    result = dfbdp("run", "cliff.yaml", "preset=smoke", "sensitivities=[x0,fee]", "plots=false", "hydra.run.dir=run")
    metrics = metrics_of("run")
    assert (result.code, metrics["status"], load("run").y0) == (1, "ok", pytest.approx(0.5, abs=0.01))
    assert metrics["sensitivities"]["x0"]["value"] == pytest.approx([1], abs=0.02)
    assert metrics["sensitivities"]["fee"]["value"] is None
    assert "the sensitivity in fee failed" in result.err
    assert "∂y0/∂x0" in result.out


def test_bounds_at_points_hold_near_and_far_and_change_no_value(dfbdp):
    dfbdp("run", *QUICK, "plots=false", "hydra.run.dir=run")
    t, x = np.array([0, 0.3, 0.55, 0.7, 0.4, 0.1, 1]), np.array([1.5, 2, 0.7, 2.5, 9, -6, 1])
    np.savetxt("points.csv", np.column_stack([t, x]), delimiter=",", header="t,x1", comments="")
    plain, found = (table(dfbdp("eval", "run", "points.csv", *flags).out) for flags in ([], ["--bound"]))
    for name, truth in (("u", np.exp(t - 1) * np.sin(x)), ("du_dx1", np.exp(t - 1) * np.cos(x))):
        errors, bounds = np.abs(found[name] - truth), found[f"{name}_error_estimate"]
        assert (found[name] == plain[name]).all()
        assert (errors < 1.5 * bounds).all()
        assert bounds[:4].max() < 0.05
    assert load("run").error_estimate(0.3, [[[2.0]]])["gradient"].shape == (1, 1, 1)


def test_bounds_hold_where_the_networks_are_surely_wrong(dfbdp):
    """The source is nil wherever training went. Far out, u is x + (1 - t) (x - 8)."""
    keys = "horizon: 1, x0: 0, diffusion: 1, driver: 'maximum(x - 8, 0)', terminal: x"
    Path("far.yaml").write_text(f"d: 1\nproblem: {{{keys}}}\n")
    dfbdp("run", "far.yaml", "preset=smoke", "plots=false", "hydra.run.dir=run")
    Path("points.csv").write_text("t,x1\n0.5,1\n0.5,14\n")
    found = table(dfbdp("eval", "run", "points.csv", "--bound").out)
    for name, truth in (("u", [1, 17]), ("du_dx1", [1, 1.5])):
        errors, bounds = np.abs(found[name] - truth), found[f"{name}_error_estimate"]
        assert bounds[0] < 0.05 < errors[1] < 1.5 * bounds[1]


def test_a_run_of_an_older_format_has_no_bound_at_points(dfbdp):
    result = dfbdp("eval", STORED / "format_1", STORED / "format_1/expected.csv", "--bound")
    assert (result.code, result.out) == (2, "")
    assert "Run it again" in result.err


def test_a_tampered_run_is_refused(dfbdp):
    run = Path(shutil.copytree(STORED / "format_1", "run"))
    config = (run / "config.yaml").read_text()
    (run / "config.yaml").write_text(config.replace("max(x)", "min(x)"))
    with pytest.raises(InputError, match="not the ones"):
        load(run)
    (run / "config.yaml").write_text(config.replace("seed: 0", "seed: ${oc.env:HOME}"))
    with pytest.raises(InputError, match="config.yaml"):
        load(run)
    (run / "config.yaml").write_text(config)
    np.savez(run / "networks.npz", table=np.array([{}], dtype=object))
    with pytest.raises(InputError, match="networks.npz: missing or damaged"):
        load(run)


def test_a_failed_solve_exits_1_and_says_so_in_its_folder(dfbdp):
    result = dfbdp("run", *QUICK, "problem.driver='log(t - 0.5)'", "hydra.run.dir=run")
    assert result.code == 1
    assert "problem.exact is dropped" in result.err
    assert "time step 14 of" in result.err
    assert "problem.driver is not finite at t = 0.4667" in result.err
    assert "Error executing job" not in result.err
    assert metrics_of("run")["status"] == "failed"
    assert "time step" in Path("run/run.log").read_text()


def test_an_unmet_tolerance_exits_1_and_keeps_the_result(dfbdp):
    result = dfbdp("run", *QUICK, "tolerance=1e-7", "train.budget=1", "hydra.run.dir=run")
    assert result.code == 1
    assert "was not met" in result.err
    assert load("run").y0 == pytest.approx(np.exp(-1), rel=2e-3)


def test_a_killed_run_resumes_to_the_same_numbers(dfbdp):
    settings = [*QUICK, "grid.steps=60"]
    assert dfbdp("run", *settings, "hydra.run.dir=whole").code == 0
    starts = [("run", *settings, "hydra.run.dir=broken"), ("resume", "broken"), ("resume", "broken")]
    for turn, number in enumerate([signal.SIGKILL, signal.SIGTERM, signal.SIGINT]):
        enough = len(list(Path("broken").glob("checkpoints/*.npz"))) + 5
        with subprocess.Popen(
            command(*starts[turn]), preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler)
        ) as process:
            while process.poll() is None and len(list(Path("broken").glob("checkpoints/*.npz"))) < enough:
                time.sleep(0.005)
            process.send_signal(number)
        killed = number == signal.SIGKILL
        assert process.returncode == (-number if killed else 128 + number)
        assert metrics_of("broken")["status"] == ("running" if killed else "interrupted")
    assert dfbdp("eval", "broken", "points.csv").code == 2
    assert dfbdp("resume", "broken").code == 0
    assert same_networks("whole", "broken")
    assert metrics_of("whole")["y0_error_estimate"] == metrics_of("broken")["y0_error_estimate"]


def test_a_full_disk_loses_nothing(dfbdp, monkeypatch):
    assert dfbdp("run", *QUICK, "hydra.run.dir=whole").code == 0
    write, written, room = RunFolder.write, [], [20]

    def limited(self, name, *arguments):
        if len(written) >= room[0]:
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(name)
        write(self, name, *arguments)

    monkeypatch.setattr(RunFolder, "write", limited)
    result = dfbdp("run", *QUICK, "hydra.run.dir=broken")
    assert result.code == 1
    assert "dfbdp resume" in result.err
    torn, *kept = [name for name in written if name.startswith("checkpoints")]
    Path("broken", torn).write_bytes(b"PK")
    room[0] = 10**6
    assert dfbdp("resume", "broken").code == 0
    assert same_networks("whole", "broken")
    assert [written.count(name) for name in (torn, *kept)] == [2] + [1] * len(kept)


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_a_sweep_goes_on_past_a_failed_job_under_every_launcher(dfbdp, launcher):
    Path("mine.yaml").write_text(
        "d: 1\nproblem: {horizon: 1, x0: 1, diffusion: 1, terminal: sum(x**2), exact: sum(x**2) + d*(T-t)}"
    )
    result = in_subprocess(
        "run", "mine.yaml", "-m", "d=0,2", "preset=smoke", f"hydra/launcher={launcher}", "hydra.sweep.dir=sweep"
    )
    failed, solved = csv.DictReader(Path("sweep/summary.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (result.code, failed["status"], solved["status"]) == (1, "failed", "ok")
    assert "d: must be at least 1" in result.out
    assert dfbdp("run", "mine.yaml", "d=2", "preset=smoke", "hydra.run.dir=alone").code == 0
    assert float(solved["y0"]) == pytest.approx(metrics_of("alone")["y0"], rel=1e-5)
    assert float(solved["y0"]) == pytest.approx(4, rel=5e-3)


def test_two_devices_give_the_one_device_answer(dfbdp):
    assert dfbdp("run", *QUICK, "hydra.run.dir=one").code == 0
    assert in_subprocess("run", *QUICK, "hydra.run.dir=two", JAX_NUM_CPU_DEVICES="2").code == 0
    one, two = metrics_of("one"), metrics_of("two")
    assert (one["devices"], two["devices"]) == (1, 2)
    assert abs(one["y0"] - two["y0"]) < one["y0_error_estimate"]


def test_a_stated_grid_takes_the_dates_and_the_run_shows_where_it_is_exercised(dfbdp):
    event = ["problem.events.e.dates=0.1", "problem.events.e.value='maximum(y, 103 - x)'", "problem.obstacle=null"]
    words = ["problem=merton_american_put", "levy=none", "preset=smoke", "grid.steps=16", "problem.reference=9"]
    result = dfbdp("run", *words, *event, "hydra.run.dir=run")
    assert "the stated grid of 16 steps has become one of 17" in result.err
    assert "problem.reference gives 9, well outside" in result.err
    assert Path("run/plots/exercise.png").stat().st_size > 5000
    Path("points.csv").write_text("t,x1\n0.1,92\n")
    row = table(dfbdp("eval", "run", "points.csv", "--continuation").out)
    assert (row["u"], row["continuation"]) == pytest.approx((11, 7.502), abs=0.05)  # by Black and Scholes
