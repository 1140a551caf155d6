"""Paths and profiles, against exact laws and the solution's own values."""

import math
import shutil
import tracemalloc
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from conftest import table
from scipy.special import ndtr

from dfbdp_cli import InputError, Problem, load, solve
from dfbdp_cli.solver.paths import profile
from dfbdp_cli.solver.solution import simulated
from tests.benchmarks import exposures

TESTS = Path(__file__).parents[1]
STORED = TESTS / "stored_runs"
pytestmark = pytest.mark.filterwarnings("ignore:the (error bound|gradient|networks)")


def solved(**problem):
    return solve(Problem(**{"d": 1, "horizon": 1, "x0": 0, "diffusion": 1} | problem), preset="smoke")


def alive_share(solution, paths, times=None):
    table = profile.profile(solution._walker, *solution._walker.checked(paths, 0, times))
    return table[:, profile.COLUMNS.index("alive")]


def test_a_forwards_paths_and_profile(dfbdp, monkeypatch):
    file = TESTS / "benchmarks/cases/merton_forward.yaml"
    assert dfbdp("run", file, "preset=smoke", "plots=false", "hydra.run.dir=run").code == 0
    rows = table(dfbdp("simulate", "run", "--profile", "--times", "0.5,1").out)
    assert (
        ",".join(rows.dtype.names)
        == "t,mean,positive,negative,q05,q50,q95,alive,mean_error,positive_error,negative_error"
    )
    levy = {"intensity": 0.5, "mean": -0.15, "std": 0.2}
    for row in rows:
        known = exposures.forward(row["t"], 1, [100], 0.03, 0.25, 100, levy)
        assert all(abs(row[name] - known[name]) < 2 * row[f"{name}_error"] < 0.3 for name in ("positive", "negative"))
        assert row["q95"] == pytest.approx(known["q95"], rel=0.015)

    paths = load("run").simulate(1200, 7, [1, 0.25])
    assert paths["y"] == pytest.approx(paths["x"][..., 0] - 100 * np.exp([[0, -0.03 * 0.75]]), abs=0.5, rel=0.02)
    assert np.mean((paths["z"] / (0.25 * paths["x"]) - 1) ** 2) < 0.01**2
    printed = table(dfbdp("simulate", "run", "--paths", 3, "--seed", 7, "--times", "1,1/4").out)
    assert printed.dtype.names == ("path", "t", "x1", "y", "z1", "B", "alive")
    assert printed["y"] == pytest.approx(paths["y"][:3].ravel())
    monkeypatch.setattr(profile, "HELD_NUMBERS", 1)
    rows = table(dfbdp("simulate", "run", "--profile", "--paths", 1200, "--seed", 7, "--times", "1,0.25").out)
    assert rows["q05"] == pytest.approx(np.quantile(paths["y"], 0.05, axis=0), rel=1e-5)
    assert rows["mean"] == pytest.approx(paths["y"].mean(axis=0), rel=1e-4)


def test_paths_leave_between_the_steps_and_a_discount_ends_none():
    solution = solved(horizon=math.inf, domain=lambda t, x: x + 1, driver=lambda t, x, y, z, B: 1 - 2 * y)
    times = np.array([0.3, 1.7 * solution.times[-1]])
    assert alive_share(solution, 20_000, times) == pytest.approx(2 * ndtr(times**-0.5) - 1, abs=0.012)


def test_an_american_put_ends_where_it_is_exercised_and_never_for_nothing():
    def payoff(t, x):
        return jnp.maximum(-x[0], 0)

    solution = solved(terminal=lambda x: payoff(1, x), obstacle=payoff, driver=lambda t, x, y, z, B: -0.5 * y)
    paths = solution.simulate(500)
    alive, x, y = paths["alive"], paths["x"][..., 0], paths["y"]
    ends = alive[:, :-1] & ~alive[:, 1:]
    assert np.array_equal(ends, (alive & (x < 0) & (y < -x + 1e-6))[:, :-1])
    assert 0.1 < ends.sum() / 500 < 0.6
    assert np.array_equal(x[:, 1:][~alive[:, 1:]], x[:, :-1][~alive[:, 1:]])
    assert not any(paths[name][~alive].any() for name in ("y", "z", "B"))


def test_a_swap_is_cancelled_for_nothing_and_a_knock_out_ends_a_path():
    events = {
        "cancel": {"dates": 0.25, "value": lambda t, x, y: jnp.maximum(y, 0)},
        "watch": {"dates": 0.25, "value": lambda t, x, y: jnp.where(x[0] < 0.5, y, 0)},
    }
    shares = alive_share(solved(terminal=lambda x: x[0], events=events), 20_000, [0.25, 1])
    assert shares == pytest.approx([1, ndtr(1) - 0.5], abs=0.015)


def test_paths_take_the_best_choice():
    choices = {"stay": {}, "turn": {"state": lambda t, x: -x}}
    solution = solved(terminal=lambda x: x[0], events={"flip": {"dates": 0.5, "goal": "max", "choices": choices}})
    rows = profile.profile(solution._walker, 20_000, 0, np.array([0.5, 1]))
    assert rows[:, 0] == pytest.approx([np.pi**-0.5] * 2, abs=0.02)


@pytest.mark.thorough
def test_a_store_trades_from_its_limits_and_its_paths_earn_its_value():
    flow = {"low": lambda t, x: jnp.where(x[1] > 0, -8.0, 0), "high": lambda t, x: jnp.where(x[1] < 1, 4.0, 0)}
    solution = solved(
        d=2,
        horizon=0.5,
        x0=[0, 0],
        goal="max",
        controls={"flow": flow},
        drift=lambda t, x, flow: jnp.stack([-5 * x[0], flow]),
        diffusion=[0.6, 0],
        driver=lambda t, x, y, z, B, flow: -flow * 20 * jnp.exp(x[0]),
        terminal=lambda x: 0 * x[0],
    )
    on_limits, within = (solution.gradient(0.2, [[0, gap], [0, 1 - gap]])[:, 1] for gap in (0, 1e-3))
    np.testing.assert_allclose(on_limits, within, rtol=0.01)
    flows = solution.controls(0.2, [[-0.2, 0], [0.2, 0], [-0.2, 1], [0.2, 1], [0.2, 0.01]])["flow"]
    assert flows.tolist() == pytest.approx([4, 0, 0, -8, -8])
    deviation, level = np.moveaxis(solution.simulate(4000)["x"], -1, 0)
    earned = -np.diff(level) * 20 * np.exp((deviation[:, 1:] + deviation[:, :-1]) / 2)
    assert earned.sum(axis=1).mean() == pytest.approx(solution.y0, rel=0.15)
    assert -1e-5 < level.min() < level.max() < 1 + 1e-5


@pytest.mark.thorough
def test_noise_does_not_carry_paths_past_a_controls_bound():
    spend = {"low": 0.1, "high": lambda t, x: jnp.where(x[0] > 0, 5, jnp.maximum(x[1], 0.1))}
    problem = Problem(
        d=2,
        horizon=4,
        x0=[0, 1],
        goal="max",
        controls={"spend": spend},
        drift=lambda t, x, spend: jnp.stack([x[1] - spend, 0]),
        diffusion=[0, 0.1],
        driver=lambda t, x, y, z, B, spend: jnp.log(spend) - y,
        terminal=lambda x: 0 * x[0],
    )
    solution = solve(problem, preset="smoke", grid={"steps": 8, "order": 2})
    assert solution.simulate(500)["x"][..., 0].min() > -0.02  # -0.16 with one look a step


def test_paths_of_a_released_run_follow_its_controls(dfbdp):
    solution = load(STORED / "format_2_controls")
    paths = solution.simulate(2000)
    t, x, flow = paths["t"], paths["x"], paths["flow"]
    assert flow[:128, 1] == pytest.approx(
        np.asarray(solution.controls(t[1], np.resize(x[:, 1], (512, 2)))["flow"][:128])
    )
    cost = (flow**2 + x[..., 1])[:, :-1] @ np.diff(t) + x[:, -1, 0] ** 2
    assert cost.mean() == pytest.approx(solution.y0, abs=0.04)  # with no control, it is 1.2

    tracemalloc.start()
    peaks = [tracemalloc.get_traced_memory()[1] for _ in simulated(solution, 512 * 12, 0, t[:2])]
    tracemalloc.stop()
    assert peaks[-1] < peaks[3] + 100_000

    config = Path(shutil.copytree(STORED / "format_2_controls", "run"), "config.yaml")
    with np.load("run/networks.npz") as arrays:
        np.savez("run/networks", **{key.replace("flow", "alive"): arrays[key] for key in arrays.files})
    for file in (config, config.with_name("metrics.json")):
        file.write_text(file.read_text().replace("flow", "alive"))
    assert "column alive is also a control's" in dfbdp("simulate", "run").err
    assert dfbdp("simulate", "run", "--profile", "--paths", 5, "--times", 0).code == 0


def test_format_1_simulates_and_bad_requests_are_named(dfbdp):
    run = STORED / "format_1_products"
    solution, rows = load(run), table(dfbdp("simulate", run, "--paths", 2).out)
    x = np.column_stack([rows[name] for name in rows.dtype.names if name[0] == "x"])
    assert rows["y"] == pytest.approx(np.asarray(solution.value(rows["t"], x)), rel=1e-5)
    for option, value in (("--paths", 0), ("--seed", -1), ("--times", 9), ("--times", "a"), ("--times", "2027-03-21")):
        result = dfbdp("simulate", run, option, value)
        assert (result.code, result.out, result.err.split(":")[1].strip()) == (2, "", option)
    with pytest.raises(InputError, match="times: expected finite numbers"):
        solution.simulate(1, times=[])
