"""`problem.define`: a named formula does what writing it out would."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from dfbdp_cli import InputError
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.config import tidied
from dfbdp_cli.inputs.python_files import PythonFiles

X = np.array([1.0, 3.0])
LEVY = {"law": "constant", "size": 0.5, "intensity": 2}


def config(define, levy=LEVY, **problem):
    base = {"horizon": 2, "x0": 1, "terminal": 0, "params": {"k": 10}, "define": define}
    return {"d": 2, "levy": levy, "problem": base | problem}


def equation(*arguments, **problem):
    return Equation(Binder(tidied(config(*arguments, **problem)), PythonFiles(None)).problem())


def test_names_reach_every_kind_of_formula():
    define = {
        "half": "k / 2",
        "basket": "mean(x)",
        "grown": "basket * (1 + t)",
        "is_up": "basket > 1",
        "pair": [1, "t"],
    }
    made = equation(
        define | {"paid": "[5, 6][searchsorted([0.1, 0.7], t)]", "push": "a * basket"},
        LEVY | {"intensity": "grown", "size": "half"},
        x0="half",
        params={"k": 10, "later": "half + 1"},
        terminal="grown + later",
        obstacle="where(is_up & (t > 0), sum(pair), 0)",
        events={"pay": {"dates": [0.1, 0.7], "value": "y + paid"}},
        controls={"a": {"low": 0, "high": "basket"}},
        goal="max",
        drift="push",
    )
    assert made.x0.tolist() == [5, 5]
    assert made.terminal(X) == 2 * 3 + 6
    assert made.obstacle(0.5, X) == 1.5
    assert [made.events[0].choices[0].value(t, X, 0.0) for t in np.float32([0.1, 0.7])] == [5, 6]
    assert made.given({"a": 4.0}).drift(0.0, X).tolist() == [8, 8]
    assert made.sources.rate(1.0, X) == 4
    assert made.controls.bounds(0.0, X)[1] == 2


def test_a_definitions_integral_is_over_levy_wherever_it_is_used():
    source = {"law": "constant", "size": 7, "intensity": 1, "jump": "mass + integral(e[0])"}
    _, own = equation({"mass": "integral(e[0])"}, sources={"other": source}).sources
    assert own.jump(0.0, X, X).tolist() == pytest.approx([8, 8])


def test_a_long_chain_is_worked_out_once():
    define = {"a0": "x[0]"} | {f"a{i + 1}": f"(a{i} + a{i}) / 2" for i in range(60)}
    assert equation(define, terminal="a60").terminal(X) == 1


MISTAKES = [
    ({"a": "b", "b": 1}, {}, "define.a: uses 'b', which is not defined above it"),
    ({"a": "a + 1"}, {}, "define.a: uses 'a'"),
    ({"a": "y"}, {}, "define.a: uses 'y', but may use only"),
    ({"a": "kk"}, {}, "define.a: unknown name 'kk'. Did you mean 'k'?"),
    ({"k": 1}, {}, "'k' is already a param"),
    ({"x": 1}, {}, "would hide"),
    ({"a": "own.py:f"}, {}, "define.a: expected a formula"),
    ("mean(x)", {}, "problem.define: expected formulas by name"),
    ({"a": "x[0]", "b": "a"}, {"x0": "b"}, "problem.x0: 'b' depends on x"),
    ({"a": "c"}, {"controls": {"c": {}}, "goal": "max", "terminal": "a"}, "problem.terminal: 'a' depends on c"),
    ({"a": "t"}, {"horizon": "inf", "terminal": "a"}, "problem.terminal: depends on T"),
    ({"a": "x[5]"}, {"terminal": "a"}, "problem.define.a: in 'x[5]'"),
    ({"a": "integral(1)"}, {"levy": LEVY | {"intensity": "a * t"}}, "cannot hold an integral over its own jumps"),
]


@pytest.mark.parametrize(("define", "problem", "cause"), MISTAKES, ids=[cause for *_, cause in MISTAKES])
def test_mistakes_name_the_definition(define, problem, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        equation(define, **problem)


def test_an_override_changes_a_definition_and_drops_the_reference(dfbdp):
    Path("a.yaml").write_text(yaml.safe_dump(config({"a": "x[0]"}, terminal="a", exact="x[0]", reference=1)))
    assert "solves the equation" in dfbdp("check", "a.yaml").out
    changed = dfbdp("check", "a.yaml", "problem.define.a='2 * x[0]'", "problem.define.new=1")
    assert "does not solve" in changed.err
