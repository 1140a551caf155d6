"""The bounds of `eval --bound` at points along the paths, against known answers."""

import json
import time
from functools import partial

import jax
import numpy as np

from dfbdp_cli.inputs.python_files import PythonFiles
from dfbdp_cli.runs.job import prepare
from dfbdp_cli.runs.storage import stored_config
from problems import merton

from ..differences import first
from ..evaluating import evaluated
from ..formulas import settings
from ..greeks import american, pricers
from ..work import solve

POINTS = 20
WITH_EXACT = ("sine_1d", "wave", "quadratic_coupled", "regulator", "bounded preset=smoke")
PRICERS = {
    "merton_call": merton.call,
    "merton_call preset=smoke": merton.call,
    "merton_digital": merton.digital,
    "barrier_call": pricers.down_out_call,
}
NAMES = [f"{name} plots=true" for name in (*WITH_EXACT, *PRICERS, american.NAME)]  # apart from the catalogue's records
LIMITS = {"values_uncovered": 0.1, "gradients_uncovered": 0.1, "values_width": 5, "gradients_width": 5}


def _along_paths(job, rng):
    """Random times, each with a state that a trial path had at about that time."""
    pilot, horizon = job.solver.pilot, job.solver.equation.horizon
    t = horizon * rng.random(POINTS)
    gaps = np.abs(pilot.times - t[:, None]) + 1e-3 * horizon * rng.random((POINTS, len(pilot.times)))
    return t, pilot.states[gaps.argmin(axis=1)].astype(float)


def _known(name, folder, rng):
    """The points, u and ∇u there, and the uncertainty of both."""
    if name == american.NAME:
        tables = json.loads(american.STORE.read_text())
        picks = [(tables[k % 2], rng.integers(len(american.SPOTS))) for k in range(POINTS)]
        t, x, u, slope = np.array([(own["t"], own["x"][i], own["u"][i], own["delta"][i]) for own, i in picks]).T
        return t, x[:, None], u, slope[:, None], 1e-5
    config = stored_config(folder)
    job = prepare(config, PythonFiles(folder))
    t, x = _along_paths(job, rng)
    if name in WITH_EXACT:
        with jax.enable_x64(True):
            return t, x, *map(np.asarray, jax.vmap(jax.value_and_grad(job.answers.exact, 1))(t, x)), 0
    stated = settings(config)

    def price(t, x):
        return PRICERS[name](**stated | {"T": stated["T"] - t, "x0": x})

    u = [price(*point) for point in zip(t, x, strict=True)]
    slopes = [first(partial(price, own), point, 1e-5 * point)[0] for own, point in zip(t, x, strict=True)]
    return t, x, np.array(u), np.array(slopes), 0


def _judged(name, result):
    t, x, u, slopes, uncertainty = _known(name, result["folder"], np.random.default_rng(0))
    began = time.perf_counter()
    rows = evaluated(result["folder"], t, x, "--bound")
    figures = {"over_the_solve": (time.perf_counter() - began) / result["wall"]}
    columns = {"values": (["u"], u[:, None]), "gradients": ([f"du_dx{j + 1}" for j in range(x.shape[1])], slopes)}
    for kind, (own, truth) in columns.items():
        errors = np.abs(np.column_stack([rows[column] for column in own]) - truth)
        bounds = np.column_stack([rows[f"{column}_error_estimate"] for column in own])
        widths = np.linalg.norm(bounds, axis=1) / np.maximum(np.linalg.norm(errors, axis=1), 1e-300)
        figures[f"{kind}_uncovered"] = float(np.mean(errors > bounds + uncertainty))
        figures[f"{kind}_widths"] = np.minimum(widths, 1e3).tolist()
    return figures


def work():
    return [solve(name, partial(_judged, name.removesuffix(" plots=true")), over_the_solve=2) for name in NAMES]


def pooled(records):
    figures = {}
    for kind in ("values", "gradients"):
        figures[f"{kind}_uncovered"] = float(np.mean([record[f"{kind}_uncovered"] for record in records]))
        figures[f"{kind}_width"] = float(np.median([record[f"{kind}_widths"] for record in records]))
    return figures


def summaries(records):
    yield "bounds at any point", pooled(list(records.values())), LIMITS
