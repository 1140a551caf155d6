"""Delta and gamma of `american_greeks` over a range of spots, from fine finite differences."""

import json

import numpy as np

from problems.finite_differences import profile

from ..evaluating import evaluated
from .pricers import put_line
from .references import CASES, settings_of

NAME = "american_greeks"
STORE = CASES / f"{NAME}.json"
SPOTS, TIMES = np.arange(80.0, 121), (0.0, 0.5)
LIMITS = {"delta": 0.003, "gamma": 0.03}
LOWEST, MARGIN = 85, 2  # the first spot that is judged, and the distance from the boundary where gamma is not


def table(t, cells=8000, steps=6000):
    known = settings_of(NAME)
    del known["d"]
    line = put_line(**known | {"T": known["T"] - t})
    nodes, values = profile(line, cells, steps)
    x, slope = known["strike"] * np.exp(nodes), np.gradient(values, nodes)
    delta, gamma = slope / x, (np.gradient(slope, nodes) - slope) / x**2
    boundary = x[np.argmax(values > line.terminal(nodes) + 1e-7)]
    columns = {"u": values, "delta": delta, "gamma": gamma}
    return {"boundary": round(boundary, 2)} | {
        name: (np.interp(SPOTS, x, column).round(6) + 0.0).tolist() for name, column in columns.items()
    }


def store():
    rows = [json.dumps({"t": t, "x": SPOTS.tolist()} | table(t)) for t in TIMES]
    STORE.write_text("[\n" + ",\n".join(rows) + "\n]\n")


def compared(folder):
    """For each time, the stored table and the run's columns at the same spots."""
    tables = json.loads(STORE.read_text())
    found = evaluated(folder, np.repeat(TIMES, len(SPOTS)), np.tile(SPOTS, len(TIMES))[:, None], "--hessian")
    rows = found.reshape(len(TIMES), -1)
    return [(known, {"delta": row["du_dx1"], "gamma": row["d2u_dx1"]}) for known, row in zip(tables, rows, strict=True)]


def worst_errors(known, found):
    """Of delta, absolute; of gamma, over its largest value on the judged range."""
    judged = SPOTS >= LOWEST
    clear = judged & (np.abs(SPOTS - known["boundary"]) > MARGIN)
    return {
        "delta": np.abs(found["delta"] - known["delta"])[judged].max(),
        "gamma": np.abs(found["gamma"] - known["gamma"])[clear].max() / np.array(known["gamma"])[judged].max(),
    }
