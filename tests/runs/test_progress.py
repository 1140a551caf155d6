"""What a run shows while it works, and when it is stopped."""

from pathlib import Path

import numpy as np
import pytest
from conftest import metrics_of
from hypothesis import given, settings
from hypothesis import strategies as st

from dfbdp_cli.runs import job
from dfbdp_cli.runs.display import Display
from dfbdp_cli.runs.journal import FolderJournal
from dfbdp_cli.solver.runtime.progress import Progress

RUN = ["run", "problem=sine_1d", "levy=bernoulli", "preset=smoke", "hydra.run.dir=run"]


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.floats(0, 1e6), st.floats(1, 1e6)), max_size=20))
def test_progress_rises_and_never_ends_whatever_was_foreseen(pieces):
    progress = Progress()
    for foreseen, work in pieces:
        before = progress.share
        progress.foresee(foreseen)
        progress.advance(work)
        assert before <= progress.share < 1


def test_progress_keeps_room_when_a_solve_takes_three_times_the_work_foreseen():
    progress = Progress()
    for _ in range(6):
        progress.foresee(100 if progress.share else 250)
        for _ in range(12):
            progress.advance(10)
    assert 0.9 < progress.share < 0.97


def test_one_progress_spans_all_grids_and_repeats_and_a_first_y0_comes_early(dfbdp, monkeypatch):
    shown = []
    monkeypatch.setattr(Display, "show", lambda _, share, task, y0: shown.append((share, y0)))
    assert dfbdp(*RUN, "repeats=2", "plots=false").code == 0
    shares = [share for share, _ in shown]
    assert (np.diff(shares) > 0).all()
    assert shares[0] < 0.1 < 0.7 < shares[-1] < 1
    share, first = next(each for each in shown if each[1] is not None)
    assert share < 0.5
    assert first == pytest.approx(np.exp(-1), rel=0.02)
    assert Path("run/run.log").read_text().count("a first y0") == 1


def test_the_result_is_printed_before_any_work_on_the_plots(dfbdp, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(job, "plot_data", stop)
    result = dfbdp(*RUN)
    assert result.code == 130
    assert "y0 = 0.36" in result.out


def test_an_interrupted_run_logs_one_line(dfbdp, monkeypatch):
    def stop(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(FolderJournal, "save", stop)
    result = dfbdp(*RUN)
    assert (result.code, metrics_of("run")["status"]) == (130, "interrupted")
    assert Path("run/run.log").read_text().splitlines()[-1].endswith("interrupted: KeyboardInterrupt")
    assert "Traceback" not in Path("run/run.log").read_text() + result.err
