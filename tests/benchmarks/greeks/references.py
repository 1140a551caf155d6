"""The problems whose sensitivities are known, and the stored table of them."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import yaml

from problems import merton, rainbow, uneven_basket

from .. import differences
from ..formulas import settings
from ..problems import CASES, file_of
from ..running import ROOT
from . import pricers

STORE = CASES / "sensitivities.json"
MARKET = {"x0": 0.25, "hessian": 0.4, "t": 2e-3, "r": 2e-3, "vol": 2e-3, "strike": 0.25}
JUMPS = {"levy.intensity": 0.01, "levy.mean": 5e-3, "levy.std": 5e-3}
# Each problem's pricer, and the smallest step in each name.
PROBLEMS = {
    "worst_of": (rainbow.worst_of_put, MARKET | {"rho": 5e-3} | JUMPS),
    "basket_call": (uneven_basket.call, MARKET | {"hessian": 1.0, "rho": 5e-3} | JUMPS),
    "merton_american_put": (pricers.american_put, MARKET | JUMPS | {"levy.mean": 0.02, "levy.std": 0.02}),
    "ambiguity": (
        pricers.ambiguity,
        dict.fromkeys(("x0", "t", "sigma", "r", "kappa", "levy.intensity", "levy.a1", "levy.a2", "levy.p"), 0.01)
        | {"hessian": 0.02},
    ),
    "barrier_call": (pricers.down_out_call, MARKET | {"hessian": 0.1, "q": 2e-3, "low": 0.1, "rebate": 0.1}),
    "merton_digital": (merton.digital, MARKET | {"hessian": 0.1, "cash": 0.1} | JUMPS),
}


def path_of(name) -> Path:
    return file_of(name) or ROOT / f"conf/problem/{name}.yaml"


def settings_of(name):
    return settings(yaml.safe_load(path_of(name).read_text()))


def compute(name):
    pricer, steps = PROBLEMS[name]
    return differences.sensitivities(pricer, settings_of(name), steps)


@cache
def stored(name):
    """For each sensitivity, its value and its absolute uncertainty."""
    return {key: (np.array(value), doubt) for key, (value, doubt) in json.loads(STORE.read_text())[name].items()}


def store():
    """A vector keeps only its largest uncertainty."""
    rounded, blocks = np.vectorize(lambda value: float(f"{value:.7g}")), []
    for name in PROBLEMS:
        rows = [
            f'  "{key}": [{rounded(value).tolist()}, {np.max(doubt + 5e-7 * np.abs(value)):.1e}]'
            for key, (value, doubt) in compute(name).items()
        ]
        blocks.append(f'"{name}": {{\n' + ",\n".join(rows) + "\n}")
    STORE.write_text("{\n" + ",\n".join(blocks) + "\n}\n")
