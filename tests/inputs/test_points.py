import re
import tracemalloc

import numpy as np
import pytest

from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.inputs.points import read_points

CLEAN = "t,x1,x2\n0,1.234,-2\n0.5,100,3e-2\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, d=2, encoding="utf-8", rows=8192):
        (tmp_path / "points.csv").write_bytes(text.encode(encoding))
        return list(read_points(tmp_path / "points.csv", d, 1, None, rows))

    return read


FORMS = {
    "clean": CLEAN,
    "semicolons": GERMAN,
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "declared separator": "sep=;\r\n" + GERMAN,
    "quoted decimal commas": '"t","x1","x2"\n"0" , "1,234",-2\n"0,5",100,3e-2',
    "title and empty rows": "Größen at t and x1, x2;;\n;;\n\n" + GERMAN.replace("\n", "\n;;\n"),
    "trailing separators and cr": CLEAN.replace("\n", ",,\r"),
    "other columns": ',X_2 ,note, T,x1\n0,-2,"a, ""b""\nc",0,1.234\n1,3e-2,,0.5,100\n',
    "fenced": f"```csv\n{CLEAN}```\n",
    "savetxt": "# " + CLEAN.replace(",", " "),
    "typographic minus": CLEAN.replace("-2", "\u20132"),
}


@pytest.mark.parametrize("text", FORMS.values(), ids=FORMS)
def test_forms_give_the_same_points(read, text):
    for encoding, rows in (("utf-8-sig", 1), ("utf-16", 2), ("cp1252", 8192)):
        batches = read(text, encoding=encoding, rows=rows)
        assert np.concatenate([batch.t for batch in batches]).tolist() == [0, 0.5]
        assert np.concatenate([batch.x for batch in batches]).tolist() == [[1.234, -2], [100, 0.03]]


def test_batches_carry_the_row_numbers(read):
    batches = read("title\nx,t\n1,0\n\n2,0\n3,0\n", d=1, rows=2)
    assert [batch.lines.tolist() for batch in batches] == [[3, 5], [6]]
    assert [batch.x.tolist() for batch in batches] == [[[1], [2]], [[3]]]


def test_the_separator_settles_its_usual_decimal_mark(read):
    for text in ("t,x\n0,1.234", "t;x\n0;1,234"):
        assert read(text, d=1)[0].x.item() == 1.234


MISTAKES = [
    ("\n", "the file is empty"),
    ("0,1,2\n", "no header"),
    ("t,x1,x2\n,,\n", "no points"),
    ("t,x1\n0,1\n", "row 1: the column x2 is missing"),
    ("x1,x2\n0,1\n", "the column t is missing"),
    ("t,x0,x1\n0,1,2\n", "the column 'x0' does not fit"),
    ("t,x1,x2,x3\n0,1,2,3\n", "the column 'x3' does not fit"),
    ("t,x1,x2,X_1\n0,1,2,3\n", "x1 is given twice"),
    (CLEAN + "0,1,234,5\n", "row 4 has 4 cells, but the header has 3"),
    ("t,x1,x2,\n0,5,1,2\n", "row 2 has 4 cells"),
    (CLEAN + "0,1\n", "row 4, column x2: '' is an empty cell"),
    (CLEAN + "0,nan,1\n", "row 4, column x1: 'nan' is not a finite number"),
    (CLEAN + "1e999,1,1\n", "row 4, column t: '1e999'"),
    (CLEAN + "0,1,#N/A\n", "row 4, column x2: '#N/A'"),
    ('t,x1,x2\n0,"1,234",1\n', "row 2, column x1: '1,234' is ambiguous"),
    ("t;x1;x2\n0;1.234;1\n", "'1.234' is ambiguous"),
    ("t\tx1\tx2\n0\t1,234\t1\n", "'1,234' is ambiguous"),
    (GERMAN + "0;1.234,5;1\n", "'1.234,5' is not a finite number. Write it without thousands separators"),
    (GERMAN + "0;1.5;1\n", "has a comma, but row 4, column x1: '1.5' has a point"),
    ('t,x1,x2,note\n0,1,2,"open\n0,3,4,b\n', "row 2: a quote is unclosed"),
    (CLEAN + "0" * 1_000_001, "row 4 is longer than the limit"),
]


@pytest.mark.parametrize(("text", "cause"), MISTAKES, ids=[cause for _, cause in MISTAKES])
def test_mistakes_name_the_place_and_the_cause(read, text, cause):
    for rows in (1, 8192):
        with pytest.raises(InputError, match=rf"points\.csv: .*{re.escape(cause)}"):
            read(text, rows=rows)


def test_memory_does_not_grow_with_the_file(tmp_path):
    path = tmp_path / "points.csv"
    path.write_text("t,x\n" + "0.123456789012345,0.123456789012345\n" * 40_000)
    tracemalloc.start()
    try:
        count = sum(len(batch.t) for batch in read_points(path, 1, 1, rows=256))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert count == 40_000
    assert peak < path.stat().st_size / 3


@pytest.mark.parametrize(("text", "t"), [("x2;X1\n2,5;1\n", 0), ("x1,t,x2\n1,7,2.5\n", 7)])
def test_a_stationary_problem_needs_no_time(tmp_path, text, t):
    (tmp_path / "points.csv").write_text(text)
    (points,) = read_points(tmp_path / "points.csv", 2, np.inf)
    assert (points.t.tolist(), points.x.tolist()) == ([t], [[1, 2.5]])
