"""Events and domains, from a file and the command line to a Problem."""

import csv
import re
from pathlib import Path

import jax
import numpy as np
import pytest

from dfbdp_cli.commands.launch import launch
from dfbdp_cli.commands.overrides import split_words
from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.config import as_yaml
from dfbdp_cli.inputs.python_files import PythonFiles
from dfbdp_cli.reporting.summary import summarise
from dfbdp_cli.runs.folder import RunFolder
from dfbdp_cli.runs.identity import digest
from dfbdp_cli.tracing.program import index_fault

FILE = """d: 2
problem:
  horizon: 3
  x0: 1
  terminal: x[0]
  params: {strike: 5, amounts: [10, 20, 30]}
  events:
    zebra: {dates: "T * arange(1, 4) / 3", value: "maximum(y, strike - x[0])"}
    name: {dates: [2, 1/3], state: x / 2}
    gone: null
    defaults: {dates: 1}
    2024.Q1 coupon: {dates: [2.3, 0.7, 0.1], value: "y + amounts[searchsorted(dates, t)]"}
"""
NAMES = ["zebra", "name", "defaults", "2024.Q1 coupon"]
X = np.array([1.0, 4.0])


@pytest.fixture(autouse=True)
def in_a_folder_with_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("mine.yaml").write_text(FILE)


def composed(*words):
    configs = []
    launch("dfbdp", split_words([*words, "hydra.run.dir=."]), lambda request: configs.append(request._config()))
    return configs[0]


def problem_with(*overrides):
    return Binder(composed("mine.yaml", *overrides), PythonFiles(None)).problem()


def test_events_reach_the_problem_in_the_files_order():
    events = problem_with().events
    assert list(events) == NAMES
    assert events["zebra"]["dates"].tolist() == [1, 2, 3]
    assert events["zebra"]["value"](1.0, X, 2.0) == 4
    assert events["name"]["state"](2.0, X).tolist() == [0.5, 2]
    assert events["defaults"] == {"dates": 1}


def test_overrides_add_change_and_drop_events_without_a_plus():
    keys = ["alpha.dates=1/2", "alpha.value=7", "name.value=2*y", "name.state=null", "zebra=null", "gone.dates=2"]
    events = problem_with(*(f"problem.events.{key}" for key in keys), "problem.events={last:{dates:[1]}}").events
    assert list(events) == ["name", "gone", "defaults", "2024.Q1 coupon", "alpha", "last"]
    assert events["alpha"] == {"dates": 0.5, "value": 7}
    assert set(events["name"]) == {"dates", "value"}
    assert "events" not in composed("mine.yaml", "problem.events=null")["problem"]
    assert composed("problem=wave", "problem.events.a.dates=1")["problem"]["events"] == {"a": {"dates": 1}}


def test_a_stored_config_keeps_the_order_and_the_python():
    Path("terms.py").write_text(
        "def when(T): return [T, T / 2]\ndef pay(t, x, y, dates, strike): return y + strike * dates[0]\n"
    )
    config = composed("mine.yaml", "problem.events.name.dates=terms.py:when", "problem.events.name.value=terms.py:pay")
    files, folder = PythonFiles(None), RunFolder(Path("run"))
    Binder(config, files).problem()
    for name, content in (files.copies | {"config.yaml": as_yaml(files.relocated(config))}).items():
        folder.write(name, content)
    again, copies = composed("run/config.yaml"), PythonFiles(Path("run"))
    events = Binder(again, copies).problem().events
    assert list(events) == NAMES
    assert events["name"]["value"](3.0, X, 1.0) == 8.5
    assert digest(again, copies) == digest(config, files)
    again["problem"]["events"] = dict(reversed(again["problem"]["events"].items()))
    assert digest(again, copies) != digest(config, files)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("count", [1, 12, 252])
def test_rounding_never_shifts_a_dates_index(count, wide):
    dates = f"(arange({count}) + 1) * T / {count + 0.1}"
    tables = ["dates", f"{dates} - 0.9e-6 * T", f"{dates} + 0.9e-6 * T"]
    indices = ", ".join(f"arange({count})[searchsorted({table}, t)]" for table in tables)
    event = problem_with(f"problem.events.a.dates='flip({dates})'", f"problem.events.a.state='[{indices}]'").events["a"]
    with jax.enable_x64(wide):
        found = jax.jit(jax.vmap(event["state"], (0, None)))(np.sort(event["dates"]).astype(np.float32), X)
        assert index_fault(event["state"], [0.0, X]) is None
    assert np.asarray(found).T.tolist() == [list(range(count))] * 3


def test_a_param_hides_the_name_dates():
    events = problem_with("+problem.params.dates=9", "problem.events.name.value=dates").events
    assert events["name"]["value"](2.0, X, 0.0) == 9


def test_a_domains_entries_are_joined():
    Path("wall.py").write_text("def top(t, x, strike): return strike - x\n")
    problem = problem_with("problem.domain=['x[0] - t', wall.py:top, 1]", "problem.boundary=t*strike")
    assert problem.domain(0.5, X).tolist() == [0.5, 4, 1, 1]
    assert problem.boundary(2.0, X) == 10
    assert problem_with("problem.domain=x").domain(0.0, X).tolist() == [1, 4]


MISTAKES = {
    "problem.events.zebro.value=1": "problem.events.zebro.dates: missing. Every event needs its dates. Did you mean",
    "problem.events.zebro=null": "problem.events.zebro: unknown key.",
    "problem.events.zebra.date=1": "problem.events.zebra.date: unknown key. Did you mean 'dates'?",
    "problem.events.dates=[1]": "It needs a name above its keys",
    "problem.events=3": "problem.events: expected events by name",
    "problem.events.zebra.dates=t": "problem.events.zebra.dates: unknown name 't'",
    "problem.events.zebra.dates=[]": "problem.events.zebra.dates: expected finite numbers",
    "problem.events.zebra.state=y": "problem.events.zebra.state: 'y' is not one of its arguments",
    "problem.domain=[]": "problem.domain: the list is empty",
    "problem.domain=[1,'outer(x,x)']": "problem.domain[1]: must be a scalar or a vector",
    "problem.boundary=dates": "problem.boundary: unknown name 'dates'",
}


@pytest.mark.parametrize("override", MISTAKES)
def test_mistakes_name_the_setting(override):
    with pytest.raises(InputError, match=re.escape(MISTAKES[override])):
        problem_with(override).domain(0.0, X)


def test_a_summary_tells_events_and_their_order_apart(dfbdp):
    a, b = {"dates": [1], "value": "y + 1"}, {"dates": 1, "value": "2 * y"}
    folders = [RunFolder(Path(f"sweep/{job}")) for job in range(3)]
    for folder, events in zip(folders, [{"a": a, "b": b}, {"b": b, "a": a}, {"a": b, "b": b}], strict=True):
        folder.write("config.yaml", as_yaml({"d": 1, "problem": {"name": "p", "events": events}}))
        folder.write_metrics({"status": "ok", "y0": 1.0})
    summarise(Path("sweep"), [folder.path for folder in folders])
    assert dfbdp("report", "sweep").code == 0
    for table in ("summary.csv", "report.csv"):
        rows = list(csv.DictReader(Path("sweep", table).read_text("utf-8-sig").splitlines()))
        assert sorted(row["problem.events"] for row in rows) == ["a, b", "a, b", "b, a"]
