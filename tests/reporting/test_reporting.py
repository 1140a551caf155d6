"""The sweep summary and the report, on synthetic run folders."""

import base64
import csv
import json
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest
import yaml

from dfbdp_cli.equation.errors import InputError
from dfbdp_cli.reporting import plots
from dfbdp_cli.reporting.orders import DIFFERENCES, fit_orders
from dfbdp_cli.reporting.records import find_runs
from dfbdp_cli.reporting.report import write_report
from dfbdp_cli.reporting.settings import varying
from dfbdp_cli.reporting.summary import summarise

PNG = b"\x89PNG\r\n\x1a\n"


def make_run(root: Path, settings: dict | None = None, **metrics: object) -> Path:
    """The next numbered folder under root, from dotted settings."""
    folder = root / str(len(list(root.glob("[0-9]*"))))
    folder.mkdir(parents=True)
    base = {"d": 1, "seed": 0, "scheme": "dfbdp", "problem.name": "sine", "problem.terminal": "sin(x)"}
    config: dict = {}
    for key, value in (base | (settings or {})).items():
        *groups, last = key.split(".")
        node = config
        for name in groups:
            node = node.setdefault(name, {})
        node[last] = value
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    (folder / "metrics.json").write_text(json.dumps({"status": "ok", "y0": 1.0, "seconds": 2.0} | metrics))
    return folder


def read_csv(path: Path) -> list[dict]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def curves(axes) -> dict:
    names = [text.get_text() for text in axes.get_legend().get_texts()]
    return {name: line.get_xydata().tolist() for name, line in zip(names, axes.get_lines(), strict=True)}


class Page(HTMLParser):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


WAVE = {"problem.name": "wave", "d": 10, "problem.terminal": "cos(x)", "levy.law": "normal", "levy.std": 0.2}


@pytest.mark.parametrize(
    ("jobs", "expected"),
    [
        ([{}, WAVE], ["problem.name"]),
        ([{}, WAVE, WAVE | {"d": 50}], ["problem.name", "d"]),
        ([{"levy.law": "uniform", "levy.low": 0}, {"levy.law": "normal", "levy.std": 1}], ["levy.law"]),
        ([{"preset": "smoke", "train.steps": 5, "grid.steps": 4}, {"preset": "paper"}], ["preset"]),
        ([{"problem.params.r": r, "seed": seed} for r in (1, 2) for seed in (0, 1)], ["problem.params.r", "seed"]),
        ([{"problem.horizon": 1, "problem.exact": "x"}, {"problem.horizon": 2}], ["problem.horizon"]),
        ([{"grid.grading": None}, {"grid.grading": 1.0, "tolerance": None}], []),
        ([{"grid.times": [0, 1]}, {"grid.times": [0, 0.3, 1]}], ["grid.times"]),
    ],
)
def test_only_settings_that_tell_runs_apart_are_listed(tmp_path, jobs, expected):
    for settings in jobs:
        make_run(tmp_path, settings)
    assert varying(find_runs(tmp_path)) == expected


def test_summary_has_a_row_for_each_job_in_order(tmp_path, capsys):
    cause = "d: must be a positive integer, got 'two'." + " It goes on." * 20
    jobs = [
        make_run(tmp_path, {"d": 10}, y0=-0.12345678901234567, y0_rel_error=1e-4, u_rel_rmse=None),
        make_run(tmp_path, {"d": "two"}, status="failed", y0=None, error=cause),
        make_run(tmp_path, {"d": 2}, y0_rel_error=2e-4, tolerance_met=False),
        tmp_path / "never_started",
    ]
    summarise(tmp_path, jobs, [{"where": {"d": 2, "problem.name": "sine"}, "rel_error": 0.02174, "y0": 0.3599}])
    rows, lines = read_csv(tmp_path / "summary.csv"), capsys.readouterr().out.splitlines()
    assert [(row["d"], row["status"], row["published_rel_error"]) for row in rows] == [
        ("10", "ok", ""),
        ("two", "failed", ""),
        ("2", "ok", "0.02174"),
        ("", "failed", ""),
    ]
    assert float(rows[0]["y0"]) == -0.12345678901234567
    assert rows[2]["tolerance_met"] == "false"
    assert not {"u_rel_rmse", "published_y0_std", "problem.name"} & set(rows[0])
    assert len(lines) == 6 and "published y0" in lines[0] and cause in lines[3]
    assert "never_started" in lines[5] and "metrics.json" in lines[5]
    assert [path.name for path in tmp_path.glob("*.png")] == ["error_vs_d.png"]
    assert (tmp_path / "error_vs_d.png").read_bytes().startswith(PNG)

    summarise(tmp_path, jobs[:1])
    assert not list(tmp_path.glob("*.png"))


def test_on_the_page_a_cause_has_a_line_of_its_own(tmp_path):
    make_run(tmp_path / "runs", {"d": 2})
    make_run(tmp_path / "runs", {"d": 3}, status="failed", y0=None, error="It <broke>.")
    page = write_report(tmp_path / "runs", tmp_path / "out").read_text()
    assert f'<tr><td colspan="{page.count("<th ")}"><div class="cause">It &lt;broke&gt;.</div></td></tr>' in page


def test_a_narrow_terminal_folds_the_cause_but_no_figure(tmp_path, capsys, monkeypatch):
    jobs = [make_run(tmp_path, y0=1.234567), make_run(tmp_path, {"d": 2}, status="failed", error="word " * 30)]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "60")
    summarise(tmp_path, jobs)
    out = capsys.readouterr().out
    assert max(map(len, out.splitlines())) <= 60 and out.count("word") == 30 and "1.234567" in out


def test_error_against_d_falls_back_on_the_bound(tmp_path):
    for seed, error in enumerate((0.25, 0.75)):
        make_run(tmp_path, {"d": 2, "seed": seed}, y0_rel_error=error, y0_error_estimate=9)
    make_run(tmp_path, {"d": 4}, y0=-2, y0_error_estimate=0.5)
    figure = plots.error_vs_d(find_runs(tmp_path), [{"where": {"d": 4}, "rel_error": 0.75}])
    assert curves(figure.axes[0]) == {
        "error": [[2, 0.5]],
        "error bound (no reference)": [[4, 0.25]],
        "published": [[4, 0.75]],
    }


def test_error_against_time_shows_names_as_they_are(tmp_path):
    for name in ("$\\nonsense{$", "b"):
        for scheme, seconds in (("_mine", 1), ("$\\frac$", 3)):
            make_run(tmp_path, {"problem.name": name, "scheme": scheme}, y0_rel_error=0.5, seconds=seconds)
    runs = find_runs(tmp_path)
    panels = plots.error_vs_time(runs).axes
    assert [axes.get_title() for axes in panels] == ["$\\nonsense{$", "b"]
    assert curves(panels[0]) == {"_mine": [[1, 0.5]], "$\\frac$": [[3, 0.5]]}
    assert list(plots.draw_plots(runs, [])) == ["error_vs_time.png"]  # As mathtext, these would not draw.


def test_orders_are_fitted_for_each_group_with_seeds_pooled(tmp_path, capsys):
    jobs = []
    for grading, order in ((None, 1.0), (2, 0.7)):
        for steps in (4, 8, 20):
            for seed in (0, 1):
                step, noise = (grading or 1) / steps, 1 + (-1) ** seed * steps / 25
                errors = {"y0_uncorrected_rel_error": noise * step**order, "u_rel_rmse": step**2}
                settings = {"grid.steps": steps, "grid.grading": grading, "seed": seed}
                jobs.append(make_run(tmp_path, settings, max_step=step, **errors))
    jobs.append(make_run(tmp_path, {"grid.steps": 40}, status="failed", max_step=1 / 40, u_rel_rmse=5.0))
    summarise(tmp_path, jobs)
    rows = read_csv(tmp_path / "orders.csv")
    assert [(row["grid.grading"], row["grids"], row["paper_bound"]) for row in rows] == [
        ("1", "3", "0.5"),
        ("2", "3", "0.5"),
    ]
    assert [float(row["order_y0_uncorrected_rel_error"]) for row in rows] == pytest.approx([1.0, 0.7])
    assert [float(row["order_u_rel_rmse"]) for row in rows] == pytest.approx([2, 2])
    assert "paper's bound" in capsys.readouterr().out and (tmp_path / "error_vs_step.png").exists()

    write_report(tmp_path)
    assert read_csv(tmp_path / "report_orders.csv") == rows
    assert r"$2$ & $3$ & $0.70$ & $2.00$ & $0.50$ \\" in (tmp_path / "report_orders.tex").read_text()


@pytest.mark.parametrize("grids", [(4, 8, 16), (10, 20, 30, 50)])
def test_order_without_a_reference_needs_three_grids_of_any_ratio(tmp_path, grids):
    for steps in grids:
        make_run(tmp_path, {"grid.steps": steps}, max_step=1 / steps, y0_uncorrected=3 - 2 * steps**-1.3)
    runs = find_runs(tmp_path)
    assert fit_orders(runs)[0].fits[DIFFERENCES].order == pytest.approx(1.3, abs=2e-3)
    assert fit_orders(runs[:2]) == []


def test_no_order_is_fitted_across_different_budgets(tmp_path):
    for steps in (4, 8):
        make_run(tmp_path, {"grid.steps": steps, "train.paths": 100 * steps}, max_step=1 / steps, u_rel_rmse=1 / steps)
    assert fit_orders(find_runs(tmp_path)) == []


def test_report_pools_seeds_and_lists_broken_runs(tmp_path):
    runs, output = tmp_path / "runs", tmp_path / "paper" / "tables"
    for seed, y0 in ((0, -1.0), (1, -2.0), (2, -3.0), (2, -3.0)):
        make_run(runs / "deep", {"d": 10, "seed": seed}, y0=y0)
    make_run(runs, {"d": 10, "seed": 3}, status="failed", y0=99.0, error="loss is not finite")
    make_run(runs, {"d": 2}, y0_std=0.25, seconds=float("nan"), y0_rel_error="high")
    (make_run(runs, {"d": 3}) / "metrics.json").write_text('{"status": "o')
    (make_run(runs) / "config.yaml").write_text("a: [")
    assert write_report(runs, output) == output / "report.html"
    rows = read_csv(output / "report.csv")
    assert [(row["d"], row["runs"], row["status"], row["y0"], row["y0_std"]) for row in rows] == [
        ("2", "1", "ok", "1.0", "0.25"),
        ("3", "1", "failed", "", ""),
        ("10", "4", "3 ok, 1 failed", "-2.0", "1.0"),
        ("", "1", "ok", "1.0", ""),
    ]
    assert [row["error"] for row in rows[:3]] == ["", "metrics.json is not valid JSON", "loss is not finite"]
    assert rows[3]["folder"] == "3" and "config.yaml" in rows[3]["error"]
    assert sorted(path.name for path in output.iterdir()) == ["report.csv", "report.html", "report.tex"]


def test_report_refuses_folders_that_it_cannot_use(tmp_path):
    with pytest.raises(InputError, match="no such folder"):
        write_report(tmp_path / "absent")
    with pytest.raises(InputError, match="no runs"):
        write_report(tmp_path)
    with pytest.raises(InputError, match="cannot write"):
        write_report(tmp_path, make_run(tmp_path) / "config.yaml")


def test_names_and_formulas_stay_text(tmp_path, capsys):
    names = ["<script>alert(1)</script>", "=1+1", "-x", "@a", "[bold]a[/] :smile:", "*a|b~c^d\\e_%σ", "a\x1b[2J\nb"]
    for name in names:
        make_run(tmp_path, {"problem.name": name, "problem.terminal": "where(x<b, 1, 0) &amp;"}, y0=-1.5e-7)
    page, out = Page(write_report(tmp_path)), capsys.readouterr().out
    assert all(name in page.text and name in out for name in names[:-1])
    assert "script" not in page.tags and "where(x<b, 1, 0) &amp;" in page.text
    assert "\x1b" not in out and "a\\x1b[2J b" in out
    rows = read_csv(tmp_path / "report.csv")
    assert {"'=1+1", "'-x", "'@a"} < {row["problem.name"] for row in rows} and rows[0]["y0"] == "-1.5e-07"
    latex = (tmp_path / "report.tex").read_text(encoding="utf-8")
    assert r"{*}a\textbar{}b\textasciitilde{}c\textasciicircum{}d\textbackslash{}e\_\%$\sigma$ &" in latex
    assert "\n{[}bold]" in latex and r"\textless{}script\textgreater{}" in latex
    assert r"$-1.500000{\times}10^{-7}$" in latex


def test_a_runs_own_plots_are_embedded_while_the_runs_are_few(tmp_path):
    folder = make_run(tmp_path)
    (folder / "plots").mkdir()
    (folder / "plots" / "losses.png").write_bytes(PNG + b"losses")
    (tmp_path / "private.png").write_bytes(PNG + b"private")
    (folder / "plots" / "link.png").symlink_to(tmp_path / "private.png")
    assert Page(write_report(folder)).links == [f"data:image/png;base64,{base64.b64encode(PNG + b'losses').decode()}"]
    for seed in range(1, 6):
        make_run(tmp_path, {"seed": seed})
    assert Page(write_report(tmp_path)).links == []


def test_importing_loads_neither_jax_nor_matplotlib():
    code = "import sys, dfbdp_cli.reporting.report, dfbdp_cli.reporting.summary; print(*sys.modules)"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"jax", "matplotlib"} & set(modules)


def test_a_sweep_without_plots_has_none_in_its_summary(tmp_path):
    jobs = [make_run(tmp_path, {"d": d, "plots": False}, y0_rel_error=1e-4) for d in (1, 2)]
    summarise(tmp_path, [*jobs, tmp_path / "never_started"])
    assert (tmp_path / "summary.csv").exists() and not list(tmp_path.glob("*.png"))
    make_run(tmp_path, {"d": 2, "plots": True})
    assert varying(find_runs(tmp_path)) == ["d"]
