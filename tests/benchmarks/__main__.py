"""Measure the targets of docs/benchmarks.md by running the command. Nothing else should run meanwhile."""

import argparse
import io
import json
import os
import random
import signal
import subprocess
import sys
import time
from collections import Counter
from functools import cache
from itertools import count
from pathlib import Path

import numpy as np
import yaml

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "outputs" / time.strftime("bench_%Y-%m-%d_%H-%M-%S")
CACHE = "JAX_COMPILATION_CACHE_DIR"
WARM = {CACHE: str(FOLDER / "cache")}
ERRORS = {"y0": "y0_rel_error", "u": "u_rel_rmse", "grad": "grad_rel_rmse", "B": "B_rel_rmse"}
LAWS = ("uniform", "normal", "exponential", "bernoulli")
SWEEP = yaml.safe_load((ROOT / "conf/experiment/catalogue.yaml").read_text())["hydra"]["sweeper"]["params"]
CATALOGUE = SWEEP["problem"].replace(" ", "").split(",")
# The published value is further from the solution than the bound is wide: see docs/catalogue.md.
UNSURE = "different_rates"
numbers, missed, seeds = count(), [], 3


def empty_cache():
    return {CACHE: str(FOLDER / f"cache_{next(numbers)}")}


def start(*arguments, environment=None, **options):
    command = [sys.executable, "-m", "dfbdp_cli", *map(str, arguments)]
    return subprocess.Popen(
        command,
        env=os.environ | (environment or empty_cache()),
        stderr=subprocess.DEVNULL,
        **{"stdout": subprocess.DEVNULL} | options,
    )


def finish(*arguments, **options):
    """The wall time in seconds and the peak memory in GB."""
    began = time.perf_counter()
    _, status, usage = os.wait4(start(*arguments, **options).pid, 0)
    if status:
        raise SystemExit(f"failed: dfbdp {' '.join(map(str, arguments))}")
    return time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def read(folder):
    return json.loads((folder / "metrics.json").read_text()) | {"folder": folder}


def run(overrides, environment=None):
    folder, environment = FOLDER / str(next(numbers)), environment or empty_cache()
    wall, memory = finish("run", *overrides.split(), f"hydra.run.dir={folder}", environment=environment)
    return read(folder) | {"wall": wall, "memory": memory, "environment": environment}


@cache
def seeded(overrides, seed):
    return run(f"{overrides} seed={seed}")


def runs(overrides, how_many=None):
    return [seeded(overrides, seed) for seed in range(how_many or seeds)]


def mean(results, key):
    return float(np.mean([result[key] for result in results]))


@cache
def unit():
    measured = runs("problem=sine_1d levy=uniform preset=paper", 1)[0]["wall"]
    print(f"P = {measured:.1f} s", flush=True)
    return max(measured, 30)


def report(work, **figures):
    """Each figure is a measurement, or (measurement, its upper limit)."""
    parts = []
    for name, figure in figures.items():
        value, limit = figure if isinstance(figure, tuple) else (figure, None)
        met = limit is None or value <= limit
        missed.extend([] if met else [f"{work}: {name}"])
        parts.append(f"{name} {value:.3g}" + ("" if limit is None else f" ({'≤' if met else 'MISSES'} {limit:.3g})"))
    print(f"{work}: {', '.join(parts)}", flush=True)


def errors(results, **limits):
    return {name: (mean(results, key), limits.get(name)) for name, key in ERRORS.items() if results[0][key] is not None}


def cost(results, time_limit=None, memory_limit=None):
    return {"P": (mean(results, "wall") / unit(), time_limit), "GB": (max(r["memory"] for r in results), memory_limit)}


def speed():
    default, published = runs("problem=sine_1d", 3), runs("problem=sine_1d levy=uniform preset=paper", 1)
    report("preset=paper", **errors(published))
    report(
        "sine_1d",
        **cost(default, 1 / 3),
        u_over_paper=(mean(default, "u_rel_rmse") / mean(published, "u_rel_rmse"), 0.2),
    )
    warm = [run(f"problem=sine_1d seed={seed}", environment=WARM) for seed in range(4)][1:]
    report("sine_1d, warm cache", **cost(warm, 1 / 6))


def paper():
    for law in LAWS:
        report(
            f"sine_1d {law}",
            **errors([run(f"problem=sine_1d levy={law} repeats=10")], y0=1e-3, u=3e-3, grad=1e-2, B=3e-2),
        )
    for overrides in [*(f"problem=quadratic d={d}" for d in (2, 50)), "problem=quadratic_coupled d=5"]:
        report(overrides, **errors(runs(overrides), y0=5e-4, grad=0.05), **cost(runs(overrides), 1.5, 2))


def paper_accurate():
    for law in LAWS:
        result = run(f"problem=sine_1d levy={law} preset=accurate repeats=10")
        report(f"sine_1d {law}, accurate", **errors([result], y0=1e-4))
    report("sine_1d, accurate", **cost(runs("problem=sine_1d preset=accurate", 1), 4))


def catalogue():
    special = {UNSURE: 2.4e-3, "sized/bounded_50": 2.1e-3, "wave": 2e-3, "sized/wave_50": 2e-3, "ambiguity": 2e-3}
    special |= {"quadratic": 5e-4, "quadratic_coupled": 5e-4}
    for name in CATALOGUE:
        results = runs(f"problem={name}")
        limits = (1.5, 2) if name == "sized/wave_50" else (1.5 if results[0]["d"] <= 10 else 4, 3)
        share = np.mean([result["phase_seconds"]["estimate"] / result["wall"] for result in results])
        report(
            name,
            **errors(results, y0=special.get(name, 5e-3), grad=0.05),
            bound=np.mean([result["y0_error_estimate"] / abs(result["y0"]) for result in results]),
            **cost(results, *limits),
            estimate=(share, 0.3),
        )


def profile():
    """Compiling is what a second run saves with the first one's cache. The phases are the second run's."""
    seconds = Counter()
    for name in CATALOGUE:
        cold = runs(f"problem={name}", 1)[0]
        warm = run(f"problem={name}", cold["environment"])
        outside = warm["wall"] - sum(warm["phase_seconds"].values())
        seconds.update(warm["phase_seconds"] | {"compiling": cold["wall"] - warm["wall"], "start_and_exit": outside})
    report("shares of the time", **{phase: spent / seconds.total() for phase, spent in seconds.most_common()})


def accurate():
    for name in CATALOGUE:
        results = runs(f"problem={name} preset=accurate", 1)
        ratio = mean(results, "wall") / mean(runs(f"problem={name}"), "wall")
        limits = (None, None) if name == UNSURE else (1e-3, 10)
        report(f"{name}, accurate", y0=(mean(results, "y0_rel_error"), limits[0]), times_default=(ratio, limits[1]))


def bound():
    kinds = {"default": "", "smoke": " preset=smoke", "4 steps": " grid.steps=4"}
    ratios = {
        kind: [
            result["y0_error_estimate"] / (abs(result["y0"] - result["y0_reference"]) + 1e-300)
            for name in CATALOGUE
            for result in runs(f"problem={name}{extra}", 1 if extra else None)
            if name != UNSURE
        ]
        for kind, extra in kinds.items()
    }
    for kind, values in [*ratios.items(), ("all", sum(ratios.values(), []))]:
        limits = (0.1, 10) if kind == "all" else (None, None)
        uncovered = np.mean(np.array(values) < 1)
        report(
            f"bound, {kind}", runs=len(values), uncovered=(uncovered, limits[0]), width=(np.median(values), limits[1])
        )


def box():
    d, rng = 10, np.random.default_rng(0)
    for work, t in (("t = 0", np.zeros(2000)), ("between grid times", rng.random(2000))):
        x, q, w = rng.uniform(-0.5, 0.5, (len(t), d)), 0.3 * d**0.5, np.exp(-0.02)
        size = np.exp(-(1 - t) * (0.125 + 2 * (1 - w * np.cos(q))))
        phase = x.sum(axis=1) / d**0.5 + (1 - t) * 2 * (w * np.sin(q) - q)
        u, gradient = 2 + size * np.cos(phase), np.outer(-size * np.sin(phase), np.full(d, d**-0.5))
        found = []
        for result in runs("problem=wave problem.spread=0.5"):
            header = ",".join(["t", *(f"x{j + 1}" for j in range(d))])
            np.savetxt(FOLDER / "points.csv", np.column_stack([t, x]), delimiter=",", header=header, comments="")
            text = start("eval", result["folder"], FOLDER / "points.csv", stdout=subprocess.PIPE).communicate()[0]
            rows = np.loadtxt(io.BytesIO(text), delimiter=",", skiprows=1)
            found.append(
                [
                    np.linalg.norm(a - b) / np.linalg.norm(b)
                    for a, b in ((rows[:, d + 1], u), (rows[:, d + 2 :], gradient))
                ]
            )
        u_error, gradient_error = np.mean(found, axis=0)
        report(f"wave over the box, {work}", u=(u_error, 5e-3), grad=(gradient_error, 0.05))


def kills():
    overrides, rng, different = "problem=ambiguity preset=smoke", random.Random(0), 0
    whole = [run(overrides, environment=WARM) for _ in range(2)][1]
    for attempt in range(20):
        folder = FOLDER / f"kill_{attempt}"
        process = start("run", *overrides.split(), f"hydra.run.dir={folder}", environment=WARM)
        while not (folder / "config.yaml").exists() and process.poll() is None:
            time.sleep(0.005)
        time.sleep(rng.uniform(0, whole["seconds"] - whole["phase_seconds"]["setup"]))
        process.send_signal(rng.choice([signal.SIGKILL, signal.SIGKILL, signal.SIGTERM]))
        process.wait()
        finish("resume", folder, environment=WARM)
        ours, theirs = (np.load(path / "networks.npz") for path in (folder, whole["folder"]))
        same = all(np.array_equal(ours[key], theirs[key]) for key in theirs.files)
        different += not same or any(read(folder)[key] != whole[key] for key in ("y0", "y0_error_estimate"))
    report("20 kills", different=(different, 0))


def schemes():
    for name in ("sine_1d", "ambiguity", "wave", "basket_call", "merton_american_put"):
        for scheme in ("", " scheme=dbdp1", " scheme=splitting", " scheme=multistep"):
            results = runs(f"problem={name}{scheme}")
            report(
                name + scheme,
                **errors(results, y0=5e-3),
                raw=mean(results, "y0_uncorrected_rel_error"),
                **cost(results),
            )


def dimension():
    large, small = runs("problem=sized/wave_1000"), runs("problem=sized/wave_100")
    growth = (mean(large, "wall") / mean(small, "wall"), 15)
    report("wave, d = 1000", **errors(large, y0=5e-3, grad=0.1), **cost(large, None, 4), times_d_100=growth)
    basket = runs("problem=sized/basket_call_1000")
    report("basket_call, d = 1000", **errors(basket, y0=5e-3), **cost(basket))


def sweep_on(cores, overrides):
    """The wall time and each job's y0."""
    folder, allowed = FOLDER / str(next(numbers)), sorted(os.sched_getaffinity(0))[:cores]
    words = ["run", "-m", *overrides.split(), f"hydra.sweep.dir={folder}"]
    wall, _ = finish(*words, preexec_fn=lambda: os.sched_setaffinity(0, allowed))
    return wall, np.array([read(job)["y0"] for job in sorted(folder.glob("[0-9]*"))])


def parallel():
    # Jobs over seeds share their compiled code, and jobs over d do not.
    for sweep in ("problem=ambiguity seed=0,1,2,3,4,5", "problem=wave d=2,4,6,8"):
        ratios, change = [], 0
        for _ in range(seeds):
            (serial, expected), (joblib, found) = sweep_on(1, sweep), sweep_on(2, f"{sweep} hydra/launcher=joblib")
            ratios.append(joblib / serial)
            change = max(change, np.abs(found - expected).max())
        report(f"joblib, {sweep}", time_over_one_core=(np.mean(ratios), 1 / 1.5), change_in_y0=(change, 0))
    one, two = runs("problem=wave", 1)[0], run("problem=wave", environment=empty_cache() | {"JAX_NUM_CPU_DEVICES": "2"})
    report("two devices", change_over_bound=(abs(one["y0"] - two["y0"]) / one["y0_error_estimate"], 1))


PARTS = (speed, paper, paper_accurate, catalogue, profile, accurate, bound, box, kills, schemes, dimension, parallel)

if __name__ == "__main__":
    by_name = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(by_name)}")
    parser.add_argument("--seeds", type=int, default=seeds)
    chosen = parser.parse_args()
    if unknown := set(chosen.parts) - set(by_name):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    seeds = chosen.seeds
    for name in chosen.parts or by_name:
        by_name[name]()
    print(f"missed: {'; '.join(missed)}" if missed else "every target measured is met")
    sys.exit(bool(missed))
