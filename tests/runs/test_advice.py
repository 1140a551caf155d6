import pytest

from dfbdp_cli.runs.advice import cautions


@pytest.mark.parametrize(("uncorrected", "warnings"), [(0.69, 0), (-5.7, 1)])
def test_poor_networks_are_told_of_where_the_gradient_has_no_estimate(uncorrected, warnings):
    metrics = {"y0": 0.7, "y0_uncorrected": uncorrected, "y0_error_estimate": 1e-3, "grad_rel_rmse_estimate": None}
    found = cautions(metrics | {"tolerance_met": None, "chosen": {"settled": True, "effort": 1}}, None)
    assert len(found) == warnings and all("-5.7" in text for text in found)
