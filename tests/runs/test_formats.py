"""Stored features are found again, whatever happens to the solver's own or to JAX's tracing."""

from pathlib import Path

import numpy as np
import pytest

from dfbdp_cli import load
from dfbdp_cli.runs.fingerprints import recognised
from dfbdp_cli.solver.approximation import summaries

STORED = Path(__file__).parents[1] / "stored_runs"


def test_format_1_opens_when_no_primitive_is_known_by_its_old_name(monkeypatch):
    for table in ("KINKS", "REDUCTIONS"):
        monkeypatch.setattr(summaries, table, set())
    expected = np.genfromtxt(STORED / "format_1" / "expected.csv", delimiter=",", names=True)
    x = np.column_stack([expected[f"x{j + 1}"] for j in range(5)])
    assert np.asarray(load(STORED / "format_1").value(expected["t"], x)) == pytest.approx(expected["u"], rel=1e-4)


@pytest.mark.parametrize("hint", [0, 1, 99])
def test_a_feature_is_found_by_its_values_when_its_place_has_moved(hint):
    source = summaries.Summariser(lambda t, x: (x.sum() - 1) * (x @ x), 3)
    states = np.random.default_rng(0).normal(size=(8, 3))
    stored = {"times": np.zeros(8), "states": states, "values": (states**2).sum(axis=1, keepdims=True)}
    place = recognised(source, {hint: stored})[hint]
    assert float(source([place], 0.0, np.array([1.0, 2.0, 3.0]))[0][0]) == 14
