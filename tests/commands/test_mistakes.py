"""Configuration, `dfbdp check`, and the messages for mistakes."""

import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from dfbdp_cli.equation.jumps.building import OF_ANY_LAW, law_parameters
from dfbdp_cli.equation.jumps.laws import LAWS
from dfbdp_cli.equation.problem import Equation
from dfbdp_cli.inputs.binding import Binder
from dfbdp_cli.inputs.builtin import CONF, blank_config, options
from dfbdp_cli.inputs.config import tidied
from dfbdp_cli.inputs.python_files import PythonFiles
from dfbdp_cli.solver.schemes import SCHEMES
from dfbdp_cli.solver.settings import GridSettings, NetSettings, TrainSettings

PLAIN = {"horizon": 1, "x0": 1, "diffusion": 0.2, "terminal": "sum(x)"}
NORMAL = {"law": "normal", "intensity": 1, "mean": 0, "std": 0.1}
KOU = {"law": "kou", "intensity": 1, "p_up": 0.4, "rate_up": 0.9, "rate_down": 5}


def write(problem=(), **top):
    Path("mine.yaml").write_text(yaml.safe_dump({"d": 3, "problem": PLAIN | dict(problem), **top}))
    return "mine.yaml"


@pytest.mark.parametrize(
    ("problem", "top", "expected"),
    [
        ({"drfit": 1}, {}, "problem.drfit: unknown key. Did you mean 'drift'?"),
        ({}, {"horizon": 1}, "Did you mean 'problem.horizon'?"),
        ({"terminal": None}, {}, "problem.terminal: missing"),
        ({"terminal": "sum(x) - strik", "params": {"strike": 1}}, {}, "Did you mean 'strike'?"),
        ({"terminal": "x"}, {}, "problem.terminal: must be a scalar"),
        ({"terminal": "x[3]"}, {}, "problem.terminal: "),
        ({"terminal": "x[0]^2"}, {}, "**"),
        ({"terminal": "x.sum()"}, {}, "problem.terminal: "),
        ({"terminal": "y"}, {}, "'y' is not one of its arguments"),
        ({"terminal": "log(x[0] - 1)"}, {}, "problem.terminal: not finite"),
        ({"terminal": "absent.py:g"}, {}, "problem.terminal: no such file"),
        ({"drift": ["x", 0, 0]}, {}, "problem.drift: each entry must be a scalar"),
        ({"diffusion": "sqrt(x)", "drift": -3}, {}, "problem.diffusion: not finite"),
        ({"domain": "x > 0.8"}, {}, "x - 80 and not x > 80"),
        ({"boundary": 1}, {}, "problem.boundary: has no effect without problem.domain"),
        ({"domain": "x"}, {"scheme": "multistep"}, "scheme=multistep does not take problem.domain"),
        ({"events": {"pay": {"dates": 1, "value": "y + 1"}}}, {"preset": "paper"}, "does not take problem.events"),
        ({"events": {"pay": {"dates": [0.5, 1.5]}}}, {}, "problem.events.pay.dates: 1.5 is not between 0 and"),
        ({"events": {"pay": {"dates": [0.5, 0.5]}}}, {}, "0.5 is listed twice"),
        ({"events": {"pay": {"dates": 0.5, "value": "x"}}}, {}, "problem.events.pay.value: must be a scalar"),
        ({"events": {"pay": {"dates": 0.5, "value": "log(x[0] - 1)"}}}, {}, "problem.events.pay.value: not finite"),
        (
            {"events": {"pay": {"dates": 0.5, "state": "x - 1"}}, "diffusion": "0.2 * x"},
            {"grid": {"stepper": "log"}},
            "problem.events.pay.state: takes the state",
        ),
        ({"x0": [1, 2]}, {}, "problem.x0: expected one number or a list of d = 3"),
        ({"horizon": "0,5"}, {}, "decimals with a point"),
        ({"params": {"z": 1}}, {}, "problem.params.z: would hide"),
        ({"correlation": -0.6}, {}, "problem.correlation: -0.6 for all pairs is not positive semidefinite"),
        ({"correlation": [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]}, {}, "not positive semidefinite"),
        ({}, {"levy": NORMAL | {"law": "normall"}}, "Did you mean 'normal'?"),
        ({}, {"levy": NORMAL | {"intensity": -1}}, "levy.intensity: must be at least 0"),
        ({}, {"levy": NORMAL | {"rate": 1}}, "levy.rate: not a parameter"),
        ({}, {"levy": {"intensity": 1}}, "Set levy.law"),
        ({}, {"levy": {"law": "discrete", "intensity": 1, "sizes": [1, 2], "probabilities": [0.5, 0.4]}}, "sum to 1"),
        ({}, {"levy": {"law": "cgmy", "C": 1, "G": 5, "M": 5, "Y": 0.5, "coupling": "simultaneous"}}, "infinite"),
        ({"jump": "x * (exp(e) - 1)"}, {"levy": KOU}, "problem.jump: its integral over the jump law diverges"),
        ({"driver": "integral(exp(e[0]))"}, {"levy": KOU}, "problem.driver: its integral over the jump law diverges"),
        ({"jump": "1 / e"}, {"levy": NORMAL}, "diverges as e goes to 0"),
        ({"x0": 0}, {"grid": {"stepper": "log"}}, "problem.x0: the state starts as low as 0"),
        ({"jump": "-2 * x"}, {"levy": NORMAL, "grid": {"stepper": "log"}}, "problem.jump: takes the state"),
        ({}, {"grid": {"times": [0, 0.5, 0.9]}}, "grid.times: must end at the horizon"),
        ({}, {"grid": {"steps": 2.5}}, "grid.steps: expected a whole number"),
        ({}, {"preset": "acurate"}, "Did you mean 'accurate'?"),
    ],
)
def test_a_mistake_in_a_file_exits_2_and_leaves_no_run(dfbdp, problem, top, expected):
    result = dfbdp("run", write(problem, **top))
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith("Error: mine.yaml: ")
    assert expected in result.err
    assert not list(Path().glob("outputs/*"))


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("solve", "unknown command"),
        ("run problem=sine1d", "Did you mean 'sine_1d'?"),
        ("run grid.step=3", "Did you mean 'grid.steps'?"),
        ("run +typo=1", "typo: unknown key"),
        ("run d=0", "d: must be at least 1"),
        ("run d=1,2", "Add -m"),
        ("run dtype=half", "dtype: unknown value"),
        ("run device=gpu", "device: JAX finds no gpu"),
        ("run problem.driver=-y*sin(x)", """'problem.driver="-y*sin(x)"'"""),
        ("run preset=paper scheme=dbdp1", "train.loss=conditional"),
        ("run absent.yaml", "absent.yaml"),
        ("eval nowhere points.csv", "not a run folder"),
        ("resume nowhere", "not a run folder"),
    ],
)
def test_a_mistake_on_the_command_line_exits_2(dfbdp, arguments, expected):
    result = dfbdp(*arguments.split())
    assert result.code == 2
    assert result.err.startswith("Error: ")
    assert expected in result.err


BUILT_IN = [name for name in options("problem") if not name.startswith("sized/")]


def has_exact(name):
    return "\n  exact:" in (CONF / f"problem/{name}.yaml").read_text()


@pytest.mark.parametrize("name", [name for name in BUILT_IN if not has_exact(name)])
def test_every_other_built_in_problem_states_an_equation(name):
    config = tidied(yaml.safe_load((CONF / f"problem/{name}.yaml").read_text()))
    assert Equation(Binder(config, PythonFiles(None)).problem()).d == config["d"]


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if has_exact(name) else pytest.mark.thorough) for name in BUILT_IN]
)
def test_every_built_in_problem_is_valid_and_its_exact_solves_it(dfbdp, name):
    result = dfbdp("check", f"problem={name}")
    assert result.code == 0
    assert result.err == "" or (name == "fractional" and "infinite variance" in result.err)
    assert ("solves the equation" in result.out) == has_exact(name)


@pytest.mark.parametrize("name", [name for name in options("problem") if name.startswith("sized/")])
def test_every_sized_problem_composes(dfbdp, name):
    assert "terminal:" in dfbdp("run", f"problem={name}", "--cfg", "job").out


@pytest.mark.parametrize("law", options("levy"))
def test_sine_keeps_its_exact_solution_under_every_law(dfbdp, law):
    assert "solves the equation" in dfbdp("check", "problem=sine_1d", f"levy={law}", "problem.horizon=2").out


def test_check_catches_the_papers_normal_driver(dfbdp):
    printed = "-y*exp(z - exp(t-1)*cos(x)) + y/2 - exp(t-1)*(exp(-0.25**2/2) - 1)*sin(x) + 0.4*z"
    result = dfbdp("check", "problem=sine_1d", "levy=normal", f"problem.driver='{printed}'")
    assert result.code == 2
    assert "does not solve the equation" in result.err
    assert dfbdp("check", write({"exact": "sum(x) + 1"})).code == 2
    assert dfbdp("check", write({"exact": "sum(x)"})).code == 0


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        ({}, None),
        ({"boundary": "x[0] + 3"}, "where problem.boundary is"),
        ({"events": {"pay": {"dates": 0.5, "value": "y + 2"}}}, "where problem.events give"),
    ],
)
def test_check_holds_an_exact_to_the_dates_and_the_walls(dfbdp, change, fault):
    exact = "x[0] + (t < 0.5)"
    problem = {"terminal": "x[0]", "exact": exact, "domain": "4 - x @ x", "boundary": exact}
    result = dfbdp("check", write(problem | {"events": {"pay": {"dates": 0.5, "value": "y + 1"}}} | change))
    assert (fault or "solves the equation") in (result.err if fault else result.out)


@pytest.mark.parametrize(
    ("reflect", "flux"), [("x[0]", -1), ("[x[0], 2 - x[0]]", [-1, 1]), ("x[0] + x[1]", -(0.5**0.5))]
)
def test_check_holds_an_exact_to_a_reflecting_wall(dfbdp, reflect, flux):
    problem = {"terminal": "x[0]", "exact": "x[0]", "reflect": reflect}
    assert "solves the equation" in dfbdp("check", write(problem | {"flux": flux})).out
    assert "where problem.flux asks for" in dfbdp("check", write(problem)).err


def test_a_reference_is_dropped_only_when_it_cannot_follow(dfbdp):
    assert "dropped" not in dfbdp("check", "problem=merton_call", "problem.params.strike=90", "levy=kou").err
    assert "dropped" in dfbdp("check", "problem=merton_call", "problem.driver=0").err
    assert "dropped" not in dfbdp("check", write({"reference": 3}), "d=3", "seed=2").err
    assert "dropped" in dfbdp("check", write({"reference": 3}), "d=4").err


def test_later_settings_win(dfbdp):
    def composed(*arguments):
        return yaml.safe_load(dfbdp("run", *arguments, "--cfg", "job").out)

    config = composed("problem=wave", "levy=bernoulli")
    assert (config["d"], config["levy"]["coupling"], config["levy"]["mean"]) == (10, "simultaneous", None)
    file = write(preset="smoke", grid={"steps": 7}, train={"effort": 0.04})
    assert composed(file)["preset"] == "smoke"
    assert composed(file, "preset=accurate")["train"]["effort"] > 1
    assert composed(file, "preset=paper")["grid"]["steps"] == 7
    assert composed(file, "grid.steps=null")["grid"]["steps"] is None
    assert "would use 2 steps" in dfbdp("check", "problem=sine_1d", "grid.times=[0,.3,1]").out


@pytest.mark.parametrize("name", options("experiment"))
def test_every_experiment_sweeps_over_known_options(dfbdp, name):
    sweeper = yaml.safe_load(dfbdp("run", f"experiment={name}", "--cfg", "hydra").out)["hydra"]["sweeper"]
    for key, listed in sweeper["params"].items():
        assert key not in ("problem", "levy", "scheme", "preset") or set(listed.replace(" ", "").split(",")) <= set(
            options(key)
        )
    assert sweeper["params"]


def test_the_configs_list_what_the_code_offers():
    blank = blank_config()
    assert set(options("levy")) == {"none", *LAWS}
    assert set(options("scheme")) == set(SCHEMES)
    assert set(blank["levy"]) == {*OF_ANY_LAW, *(name for law in LAWS for name in law_parameters(law))}
    for section, kind in (("grid", GridSettings), ("net", NetSettings), ("train", TrainSettings)):
        assert set(blank[section]) == set(kind.__dataclass_fields__)


@pytest.mark.parametrize("argument", ["--help", "list", "--version"])
def test_help_and_list_do_not_import_jax(argument):
    code = (
        f"import sys; from dfbdp_cli.commands.main import main; sys.exit(main([{argument!r}]) or 'jax' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code])
