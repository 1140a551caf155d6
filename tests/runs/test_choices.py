"""Choices from a file to `eval`."""

import csv
import io
from pathlib import Path

import numpy as np
import pytest
from conftest import metrics_of

# Running earns x on a date, and starting costs 0.3. On the last date it is on that pays E x⁺, and off E (x − 0.3)⁺.
PLANT = """
d: 2
problem:
  horizon: 1
  x0: [0.4, 0]
  diffusion: [1, 0]
  terminal: 0
  events:
    mode:
      dates: [0, 1]
      goal: max
      choices:
        "=idle, cold": {state: ["x[0]", 0]}
        same: {state: ["x[0]", 0]}
        run: {state: ["x[0]", 1], value: "y + x[0] - 0.3 * (1 - x[1])"}
"""


def test_a_choice_at_the_start_and_its_column(dfbdp):
    Path("plant.yaml").write_text(PLANT)
    Path("points.csv").write_text("t,x1,x2\n0,0.4,0\n0.5,0.4,0\n1,0.2,0\n1,0.2,1\n")
    assert dfbdp("run", "plant.yaml", "train.effort=0.2", "plots=false", "hydra.run.dir=run").code == 0
    z = np.linspace(-7, 7, 4001)
    truth, metrics = 0.1 + np.average(np.maximum(0.4 + z, 0), weights=np.exp(-z * z / 2)), metrics_of("run")
    assert metrics["y0"] == pytest.approx(truth, abs=min(2 * metrics["y0_error_estimate"] + 1e-4, 0.01))
    rows = list(csv.DictReader(io.StringIO(dfbdp("eval", "run", "points.csv").out)))
    assert [row["choice_mode"] for row in rows] == ["run", "", "'=idle, cold", "run"]
    assert [float(rows[k]["u"]) for k in (0, 2, 3)] == pytest.approx([metrics["y0"], 0, 0.2], abs=1e-4)
