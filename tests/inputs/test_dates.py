"""Calendar dates in files, overrides, tables and points."""

import datetime
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from conftest import metrics_of, table
from hypothesis import given, settings
from hypothesis import strategies as st

from dfbdp_cli import InputError, Problem, load
from dfbdp_cli.equation.calendar import Calendar, checked_calendar, in_years
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.config import tidied
from dfbdp_cli.inputs.data_files import DataFiles
from dfbdp_cli.inputs.points import read_points
from dfbdp_cli.inputs.python_files import PythonFiles

TESTS = Path(__file__).parents[1]
TODAY = Calendar(datetime.date(2026, 12, 21), "act/365")
MARCH, JUNE = 90 / 365, 182 / 365


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def binder(**problem):
    base = {"today": "2026-12-21", "horizon": 1, "x0": 0, "terminal": 0}
    return Binder(tidied({"d": 1, "problem": base | problem}), PythonFiles(None))


def on(dates, **event):
    return {"events": {"pay": {"dates": dates, **event}}}


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.dates(datetime.date(1900, 1, 1), datetime.date(2200, 12, 31)), max_size=4),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%B %d, %Y", "%Y-%m-%d 00:00:00"]),
)
def test_every_form_gives_the_days_between(dates, form):
    dates = [*dates, datetime.date(2027, 3, 21)]  # which settles the order
    years = in_years([date.strftime(form) for date in dates], "key", TODAY)
    assert years == [(date.toordinal() - TODAY.today.toordinal()) / 365 for date in dates]


@pytest.mark.parametrize(
    ("today", "date", "day_count", "years"),
    [
        ("2027-08-31", "2028-02-29", "act/365", 182 / 365),
        ("2027-08-31", "2028-02-29", "ACT/360", 182 / 360),
        ("2027-08-31", "2028-02-29", "30e/360", 179 / 360),
        ("2027-02-28", "2027-08-31", "30E/360", 182 / 360),
        ("2027-08-31", "2027-08-30", "30e/360", -1 / 360),
    ],
)
def test_day_counts(today, date, day_count, years):
    assert in_years(date, "key", checked_calendar(today, day_count)) == years


MISTAKES = [
    (on(["21/3/2027"]) | {"today": None}, "pay.dates: '21/3/2027' is a date, which needs problem.today"),
    ({"today": None, "horizon": "2027-03-21"}, "problem.horizon: '2027-03-21' is a date, which needs"),
    ({"today": None, "params": {"a": "2027-12-21"}}, "params.a: '2027-12-21' is a date, which needs"),
    (on(["1/3/2027", "1/6/2027"]), "'1/3/2027' is ambiguous"),
    (on(["2027-03-21", "1/6/2027"]), "'1/6/2027' is ambiguous"),
    ({"today": "1/2/2027"}, "problem.today: '1/2/2027' is ambiguous"),
    (on(["21/3/2027", "6/21/2027"]), "has the day first, but '6/21/2027' has the month first"),
    (on(["31/2/2027"]), "no day of the calendar"),
    (on(["03.21.2027"]), "no day of the calendar"),
    (on(["21/3/27"]), "'21/3/27' is not a date"),
    (on(["21/3/2027", "32/6/2027"]), "'32/6/2027' is not a date"),
    (on("days") | {"params": {"days": ["21/3/27"]}}, "params.days: '21/3/27' is not a date"),
    ({"horizon": "21/3/27"}, "problem.horizon: '21/3/27' is not a date"),
    ({"today": 46377}, "problem.today: 46377 is not a date"),
    ({"horizon": "2026-12-21"}, "does not lie after problem.today"),
    (
        {"driver": "where(t > 21/3/2027, 1, 0)"},
        "problem.driver: '21/3/2027' is a date, which cannot stand in a formula",
    ),
    ({"today": None, "driver": "t - 2027-12-21"}, "cannot stand in a formula"),
    ({"x0": "21/3/2027"}, "problem.x0: '21/3/2027' is a date"),
    ({"day_count": "act/act"}, "problem.day_count: unknown value"),
    ({"today": None, "day_count": "act/360"}, "no effect without problem.today"),
    (on([-0.5, 0.5]) | {"today": None}, "-0.5 is not between 0 and the horizon"),
]


@pytest.mark.parametrize(("problem", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_mistakes_name_the_cause(problem, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Equation(binder(**problem).problem())


def test_arithmetic_stays_arithmetic():
    params = {"a": "1/2/1000", "b": "2000 - 10 - 5", "c": "b/2/3/2000", "f": "3**2/3/2000", "g": "1/2/12"}
    scope = binder(params=params).scope
    assert [scope[name] for name in params] == pytest.approx([5e-4, 1985, 1985 / 12000, 9 / 6000, 1 / 24])
    short = binder(today=None, **on(["21/3/27"]))
    assert short.problem().events["pay"]["dates"] == pytest.approx([7 / 27])
    assert "21/3/27 is read as arithmetic" in short.notes[0]


def test_passed_dates_are_skipped_but_still_counted():
    dates = ["2026-06-21", "2026-12-20", "2026-12-21", "2027-03-21"]
    events = on(dates, value="y + amounts[searchsorted(dates, t)]")["events"] | {"old": {"dates": "2026-01-01"}}
    equation = Equation(binder(params={"amounts": [1, 2, 3, 4]}, events=events).problem())
    (event,) = equation.events
    assert event.dates.tolist() == [0, MARCH]
    assert [float(event.choices[0].value(t, np.zeros(1), 0.0)) for t in event.dates] == [3, 4]
    assert ["2 of 4" in equation.notes[0], "old.dates" in equation.notes[1]] == [True, True]


def test_python_takes_its_own_dates_and_numpys():
    days = np.array(["2027-03-21", "2027-06-21"], "datetime64[ns]")
    events = {"a": {"dates": [datetime.date(2027, 3, 21), "21/6/2027"]}, "b": {"dates": lambda days: days}}
    today, end = datetime.datetime(2026, 12, 21), datetime.date(2027, 12, 21)
    equation = Equation(Problem(d=1, today=today, horizon=end, x0=0, terminal=0, params={"days": days}, events=events))
    assert (equation.horizon, [event.dates.tolist() for event in equation.events]) == (1, [[MARCH, JUNE]] * 2)


def read(text, calendar=TODAY):
    Path("c.csv").write_text(text)
    files = DataFiles(Path(), confined=True)
    return files.array("c.csv", "c", calendar).tolist(), files


CURVE = [[-1 / 365, 0.03], [MARCH, 0.04]]
TABLES = {
    "date,rate\n2026-12-20,0.03\n2027-03-21,0.04": CURVE,
    "as of;21.12.2026\nDatum;Zins\n20.12.2026;0,03\n21.03.2027;0,04": CURVE,
    "date,rate,note\n12/20/2026,0.03,fixed\n3/21/2027,0.04,": CURVE,
    "12/20/2026,0.03,fixed\n3/21/2027,0.04": CURVE,
    "tenor,date,source,rate\nON,20-Dec-2026,,0.03\n3M,21-Mar-2027,broker,0.04": CURVE,
    "Curve,EUR\ndate,rate,note\n2026/12/20,0.03,fixed\n2027/3/21,0.04": CURVE,
    "20-12-2026,0.03\n21-3-2027,0.04": CURVE,
    "rate,date\n0.03,2027-03-21\n0.04,2027-06-21": [[0.03, MARCH], [0.04, JUNE]],
    "Schedule\ndate\n21 Mar 2027\n21 Jun 2027": [MARCH, JUNE],
    "date;what\n21/3/2027;first\n21/6/2027;": [MARCH, JUNE],
    "21/3/2027,21/6/2027": [MARCH, JUNE],
    "T \\ K,90,110\n2027-03-21,0.3,0.2\n2027-06-21,0.4,0.1": [[0, 90, 110], [MARCH, 0.3, 0.2], [JUNE, 0.4, 0.1]],
    ",2027-03-21,2027-06-21\n90,0.3,0.2\n110,0.4,0.1": [[0, MARCH, JUNE], [90, 0.3, 0.2], [110, 0.4, 0.1]],
}


@pytest.mark.parametrize("text", TABLES)
def test_dates_in_a_table_are_times(text):
    assert read(text)[0] == TABLES[text]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1/3/2027,0.03\n1/6/2027,0.04", "row 1, column 1: '1/3/2027' is ambiguous"),
        ("21-Mar-27,0.03\n21-Jun-27,0.04", "row 1, column 1: '21-Mar-27' is not a date"),
        ("TBD,0.03\n2027-06-21,0.04", "row 1, column 1: 'TBD' is not a date"),
        ("2027-03-21,0.03\n46559,0.04", "row 2, column 1: '46559' is not a date"),
        ("date\n2l/3/2027\n21/6/2027", "row 2, column 1: '2l/3/2027' is not a date"),
        ("date,rate,note\n2027-03-21,oops,late\n2027-06-21,0.04", "row 2, column 2: 'oops'"),
    ],
)
def test_a_doubtful_date_in_a_table_is_refused(text, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(text)


def test_a_table_says_what_it_skips_and_warns_of_serial_dates():
    values, files = read("date,rate,note\n2026-12-20,0.03,fixed\n2027-03-21,0.04,", None)
    assert values == [0.03, 0.04]
    assert "keeps column 2 ('rate'), and skips columns 1 ('date'), 3 ('note')" in files.descriptions["c"]
    assert "serial dates" in read("46467,0.03\n46559,0.04")[1].notes[0]
    assert read("46000,0.03\n46500,0.04")[1].notes == []


def test_a_late_row_of_points_settles_the_order_of_all():
    Path("p.csv").write_text("t,x\n3/6/2027,1\n0.25,2\n3/21/2027,3\n")
    assert [points.t.item() for points in read_points(Path("p.csv"), 1, 1, TODAY, rows=1)] == [75 / 365, 0.25, MARCH]
    with pytest.raises(InputError, match="row 2, column t: '3/6/2027' is a date, which needs problem.today"):
        next(read_points(Path("p.csv"), 1, 1))
    Path("p.csv").write_text("t,x\n3/6/2027,1\n")
    with pytest.raises(InputError, match="row 2, column t: '3/6/2027' is ambiguous"):
        next(read_points(Path("p.csv"), 1, 1, TODAY))


def test_a_dated_file_gives_what_its_twin_in_years_does(dfbdp):
    file, quick = TESTS / "benchmarks/cases/calendar_dates.yaml", ["preset=smoke", "plots=false"]
    assert dfbdp("run", file, *quick, "problem.horizon=21.12.2027", "hydra.run.dir=dated").code == 0
    years = ["problem.today=null", f"problem.events.exercise.dates=[{MARCH},{JUNE},{274 / 365}]"]
    assert dfbdp("run", file, *quick, *years, "hydra.run.dir=twin").code == 0
    assert metrics_of("dated")["y0"] == metrics_of("twin")["y0"] == pytest.approx(8.19855, rel=3e-3)
    Path("p.csv").write_text("t,x\n2027-03-21,70\n")
    row = table(dfbdp("eval", "dated", "p.csv").out)
    assert (row["t"], row["u"]) == (MARCH, 35)
    assert table(dfbdp("simulate", "dated", "--profile", "--paths", 9, "--times", "21/6/2027").out)["t"] == JUNE
    assert dfbdp("check", file, "problem.today=null").code == 2


def test_a_stored_release_keeps_its_divisions_and_its_titles():
    folder = shutil.copytree(TESTS / "stored_runs/format_2", "run")
    config, curve = Path(folder, "config.yaml"), Path(folder, "param_files/curve.csv")
    stated = yaml.safe_load(config.read_text())
    stated["problem"]["boundary"] = "2000 * (3/3/2000)"
    config.write_text(yaml.safe_dump(stated, sort_keys=False))
    rows = [line for line in curve.read_text().splitlines() if line[0].isdigit()]
    curve.write_text("first,-1.5,9.5,dropped then\n" + "".join(f"row,{row}\n" for row in rows))
    assert load(folder).y0 == metrics_of(folder)["y0"]
