"""Params from files: the forms that read alike, those that are refused, and the run folder's copies."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from dfbdp_cli import InputError, load
from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.config import tidied
from dfbdp_cli.inputs.data_files import DataFiles
from dfbdp_cli.inputs.python_files import PythonFiles
from dfbdp_cli.runs.identity import digest


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(name):
    return DataFiles(Path(), confined=True).array(name, "problem.params.C").tolist()


def read_text(text, encoding="utf-8"):
    Path("c.csv").write_bytes(text.encode(encoding))
    return read("c.csv")


CLEAN = "1,-0.25,3\n1.234,100,3e-2\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
MATRICES = {
    "clean": CLEAN,
    "semicolons": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "declared separator": "sep=;\r\n" + GERMAN,
    "quoted decimal commas": '1,"-0,25",3\n"1,234" ,100,3e-2',
    "titles and empty rows": "Größen; Stand 2024\n\nas of,2024-01-05\n,,\n" + CLEAN.replace("\n", ",,\r\r"),
    "header and labels": "Title,,,\n,a,b,c\n1Y,1,-0.25,3\nNA,1.234,100,3e-2",
    "dates as labels": "day;a;b;c\n05.01.2024;1;-0,25;3\n06.01.2024;1,234;100;3e-2",
    "notes": "a,note,b,c,more\n1,late,-0.25,3,first\n1.234,n/a,100,3e-2\n",
    "a note in the first row alone": "name,a,b,c,note\nA,1,-0.25,3,stale\nB,1.234,100,3e-2,",
    "margin": ",,Title\n,,1,\u20130.25,3\n,,1.234,100,3e-2",
    "savetxt": "# 2 by 3\n" + CLEAN.replace(",", " "),
    "aligned": "Vols, as of May 2024\n      1  -0.25     3 \n  1.234    100  3e-2\n",
}


@pytest.mark.parametrize("text", MATRICES.values(), ids=MATRICES)
def test_forms_give_the_same_matrix(text):
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        assert read_text(text, encoding) == [[1, -0.25, 3], [1.234, 100, 0.03]]


@pytest.mark.parametrize(
    "text",
    [
        "0.5,2",
        'Title\n""\nrate\n0.5\n2',
        "R&amp;,0.5\nB,2",
        "\uff10\uff0e\uff15\n2",
        "0.5\n2",
        "Rates 2024\n0.5\n2",
        "rate;\n0,5;\n2;",
        "rate,0.5,2",
        "name,vol\nA,0.5\nB b,2",
        "0.5 2",
    ],
)
def test_one_row_or_column_is_a_vector(text):
    assert read_text(text) == [0.5, 2]


@pytest.mark.parametrize("corner", ["", "T \\ K", "0"])
def test_numeric_axes_stay(corner):
    assert read_text(f"Surface\n{corner},90,110\n0.5,0.3,0.2\n") == [[0, 90, 110], [0.5, 0.3, 0.2]]


MISTAKES = {
    "": "no numbers",
    "a,b\nc,d": "no numbers",
    "1,2\n3": "row 2, column 2: the rows differ in length",
    "title\n\n1;2\n3;4;5": "row 4, column 3: the rows differ",
    "1 2\n3 4\n5": "row 1, column 1: '1 2' is not a finite number",
    "1,,3\n4,5,6": "row 1, column 2: '' is an empty cell",
    "a,b\n,2\n3,4": "row 2, column 1: '' is an empty cell",
    "A,oops,2\nB,3,4": "row 1, column 2: 'oops'",
    "name,vol\nA,\nB,2": "row 3, column 2: the rows differ",
    "A,#N/A\nB,2": "row 1, column 2: '#N/A'",
    "name,vol,note\nA,#N/A,late\nB,2,": "row 2, column 2: '#N/A'",
    "1,5%\n2,tbd": "row 1, column 2: '5%'",
    "1,3.5bp\n2,4.5bp": "row 1, column 2: '3.5bp'",
    "0.2,0.3,o.4": "row 1, column 3: 'o.4'",
    "nan\n1\n2": "row 1, column 1: 'nan'",
    "5%,1\n6%,2": "row 1, column 1: '5%'",
    "1/12,1\n1/4,2": "row 1, column 1: '1/12'",
    "1,2\n3,4\nTotal,6": "row 3, column 1: 'Total'",
    "1.234,5;1\n2.345,6;2": "Write it without thousands separators",
    "A;1.234,5\nB;2.345,6": "row 1, column 2: '1.234,5'",
    "A,1\nB,2\nTotal,3": "row 3, column 1: 'Total' looks like a row of totals",
    "rate\nabout 0.5\n1": "row 2, column 1: 'about 0.5'",
    'rate\n1\n""\n2': "row 3, column 1 is an empty cell",
    "1.234;1": "row 1, column 1: '1.234' is ambiguous",
    "0,5;0.5": "has a comma, but row 1, column 2",
    "rate\n0,5\n0,05": "row 3, column 1: '0,05' is ambiguous",
    "t,r\n0,5,1,25": "row 2, column 1: '0,5' is ambiguous",
    "Rates; in percent\n1,5\n2,5": "row 2, column 1: '1,5' is ambiguous",
    '1,"2\n3,4': "row 1: a quote is unclosed",
}


@pytest.mark.parametrize("text", MISTAKES)
def test_mistakes_name_the_param_the_place_and_the_cause(text):
    with pytest.raises(InputError, match=rf"problem\.params\.C: c\.csv: .*{re.escape(MISTAKES[text])}"):
        read_text(text)


def test_npy_files_hold_only_finite_numbers():
    np.save("c.npy", np.array([[1], [2]]))
    assert read("c.npy") == [1, 2]
    for array, cause in (([{}], "not an array of numbers"), ([1j], "real"), ([[1, 2], [np.nan, 4]], "row 2, column 1")):
        np.save("c.npy", np.array(array))
        with pytest.raises(InputError, match=cause):
            read("c.npy")


def bound(**problem):
    config, files = tidied({"d": 1, "problem": {"horizon": 1, "x0": 0, "terminal": 0} | problem}), PythonFiles(None)
    return config, files, Binder(config, files).problem()


def test_namesakes_keep_their_own_copies_and_the_digest_follows_them():
    digests = set()
    for late in ("2", "3"):
        for folder, text in (("early", "1"), ("late", late)):
            Path(folder).mkdir(exist_ok=True)
            Path(folder, "c.csv").write_text(text)
        config, files, _ = bound(params={"a": "early/c.csv", "b": "late/c.csv"})
        stored = files.relocated(config)["problem"]["params"]
        assert [files.copies[path].decode() for path in stored.values()] == ["1", late]
        digests.add(digest(config, files))
    assert len(digests) == 2


def test_a_param_may_have_the_name_of_a_newer_function():
    assert bound(params={"interp": 2, "searchsorted": "interp + 1"}, x0="interp * searchsorted")[2].x0 == 6
    with pytest.raises(InputError, match="interp is a function"):
        bound(x0="interp")
    with pytest.raises(InputError, match="problem.correlation: a file can only be the whole value of a param"):
        bound(correlation="c.csv")


def test_a_run_folder_keeps_its_tables_and_reads_no_others(dfbdp):
    Path("mine").mkdir()
    Path("rates.csv").write_text("t;rate\n0;0,1\n1;0,3\n")
    Path("mine/bond.yaml").write_text(
        "d: 1\nproblem:\n  horizon: 1\n  x0: 0\n  diffusion: 1\n  terminal: 1 + x\n  params: {curve: ../rates.csv}\n"
        "  driver: -interp(t, curve[:, 0], curve[:, 1]) * y\n"
        "grid: {steps: 4}\nnet: {width: 4}\ntrain: {effort: 0.01, paths: 64, samples: 4}\n"
    )
    assert "problem.params.curve: ../rates.csv has shape (2, 2)" in dfbdp("check", "mine/bond.yaml").out
    assert dfbdp("run", "mine/bond.yaml", "hydra.run.dir=run").code == 0
    Path("rates.csv").unlink()
    Path("runs").mkdir()
    moved = Path("run").rename("runs/moved")
    assert load(moved).y0 == pytest.approx(np.exp(-0.2), rel=5e-3)
    assert dfbdp("run", moved / "config.yaml", f"hydra.run.dir={moved}").code == 0

    other = shutil.copytree(moved, "runs/other")
    copy = Path(other, "param_files/rates.csv")
    copy.write_text("0,0.5\n1,0.5\n")
    assert dfbdp("report", "runs").code == 0
    assert len(list(csv.DictReader(Path("runs/report.csv").read_text("utf-8-sig").splitlines()))) == 2

    copy.unlink()
    copy.symlink_to((moved / "param_files/rates.csv").resolve())
    config = (moved / "config.yaml").read_text()
    for path in ("param_files/rates.csv", "../moved/param_files/rates.csv", str(copy.resolve())):
        Path(other, "config.yaml").write_text(config.replace("param_files/rates.csv", path))
        with pytest.raises(InputError, match="outside the run folder"):
            load(other, trust=True)
