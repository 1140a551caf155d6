"""`dfbdp simulate`: exposure profiles against independent ones, and paths against exact solutions and `eval`."""

import time
from functools import partial

import numpy as np

from dfbdp_cli.runs.storage import stored_config

from .. import exposures
from ..evaluating import evaluated, printed
from ..formulas import settings
from ..work import solve

PROFILES = {"merton_forward": exposures.forward, "sized/basket_call_100 plots=true": exposures.basket_call}
PATHS = {name: f"{name} seed=0" for name in ("sine_1d", "american_put", "regulator")}  # apart from other parts' records
MANY_PATHS = 20_000


def _columns(rows, prefix):
    return np.column_stack([rows[name] for name in rows.dtype.names if name.rstrip("0123456789") == prefix])


def _relative(found, known):
    return float(np.linalg.norm(found - known) / np.linalg.norm(known))


def _profile(known, result):
    """Each column's largest error over its peak, with no allowance for sampling. A call's `negative` has no peak."""
    began = time.perf_counter()
    rows = printed("simulate", result["folder"], "--profile")[1:]
    figures = {"over_the_solve": (time.perf_counter() - began) / result["wall"]}
    market = settings(stored_config(result["folder"]))
    truths = [known(t, **market) for t in rows["t"]]
    columns = {name: np.array([truth[name] for truth in truths]) for name in exposures.COLUMNS}
    for name, truth in columns.items():
        figures[name] = np.abs(rows[name] - truth).max() / (np.abs(truth).max() or columns["positive"].max())
    return figures


def _beside_eval(result, rows, *flags):
    living = rows[rows["alive"] == 1]
    found = evaluated(result["folder"], living["t"], _columns(living, "x"), "--z", *flags)
    pairs = [
        (living["y"], found["u"]),
        *((_columns(living, own), _columns(found, own)) for own in ("z", *_policy(rows))),
    ]
    return found, {"from_eval": max(_relative(*pair) for pair in pairs)}


def _policy(rows):
    return ["a"] if "a1" in rows.dtype.names else []


def _sine(result):
    rows = printed("simulate", result["folder"])
    growth = np.exp(rows["t"] - 1)
    errors = {
        "y": _relative(rows["y"], growth * np.sin(rows["x1"])),
        "z": _relative(rows["z1"], growth * np.cos(rows["x1"])),
    }
    return errors | _beside_eval(result, rows)[1]


def _put(result):
    """`paid` is how far the mean discounted payoff of the paths' exercise is from the price, in standard errors."""
    market, rows = (
        settings(stored_config(result["folder"])),
        printed("simulate", result["folder"], "--paths", MANY_PATHS),
    )
    paths = rows.reshape(MANY_PATHS, -1)
    last = paths[np.arange(MANY_PATHS), paths["alive"].sum(axis=1).astype(int) - 1]
    paid = np.exp(-market["r"] * last["t"]) * np.maximum(market["strike"] - last["x1"], 0)
    some = paths[:1000]
    ends = (some["alive"][:, 1:] == 0)[some["alive"][:, :-1] == 1]
    found, figures = _beside_eval(result, some[:, :-1].ravel(), "--continuation")
    payoff = market["strike"] - found["x1"]
    is_exercised = (payoff > 0) & (found["continuation"] <= payoff + 1e-4)
    errors = abs(paid.mean() - result["y0_reference"]) / (paid.std() / MANY_PATHS**0.5)
    return figures | {"other_exercise": float(np.mean(ends != is_exercised)), "paid": errors}


def _regulator(result):
    """`paid` is the same for the mean cost of the paths' controls."""
    count, market = MANY_PATHS // 10, settings(stored_config(result["folder"]))
    paths = printed("simulate", result["folder"], "--paths", count).reshape(count, -1)
    efforts = (_columns(paths.ravel(), "a") ** 2).sum(axis=1).reshape(count, -1)
    paid = market["cost"] * efforts[:, :-1] @ np.diff(paths["t"][0]) + paths["y"][:, -1]
    errors = abs(paid.mean() - result["y0_reference"]) / (paid.std() / count**0.5)
    return _beside_eval(result, paths[:20].ravel())[1] | {"paid": errors}


def work():
    limits = dict.fromkeys(exposures.COLUMNS, 0.01) | {"over_the_solve": 1}
    return [
        *(solve(name, partial(_profile, known), **limits) for name, known in PROFILES.items()),
        solve(PATHS["sine_1d"], _sine, timed=False, y=5e-3, z=1e-2, from_eval=1e-3),
        solve(PATHS["american_put"], _put, timed=False, from_eval=1e-3, other_exercise=1e-3, paid=3),
        solve(PATHS["regulator"], _regulator, timed=False, from_eval=1e-3, paid=3),
    ]
