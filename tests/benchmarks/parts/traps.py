"""Problems on which a solver can be confidently wrong. tests/benchmarks/cases has more of each kind."""

from dfbdp_cli import load

from ..generator.judging import from_file
from ..reporting import judged, report
from ..running import ROOT, runs

CASES = ROOT / "tests/benchmarks/cases"
# The limit on the relative error and on the bound.
TARGETS = dict.fromkeys(("earnings_day", "step_rates", "bermudan_by_where", "one_touch", "heston_feller"), 3e-3)
TARGETS |= {"hjb_strong": 3e-3, "near_expiry": 3e-3, "heston_long": 1e-2, "tiny_vol_put": 0.002 / 6.1312e-4}
NEAR_EXPIRY = (0.98, [100.0], 1.178457)  # t, x and Black and Scholes' value


def measure():
    for name, limit in TARGETS.items():
        path = CASES / f"{name}.yaml"
        report(name, **judged(runs(str(path)), from_file(path).uncertainty, limit, limit))
    t, x, value = NEAR_EXPIRY
    found = [float(load(result["folder"]).value(t, x)) for result in runs(str(CASES / "near_expiry.yaml"))]
    report(f"near_expiry at t = {t}", u=(max(abs(each / value - 1) for each in found), 3e-3))
    for spelling in ("", " problem.terminal='max(x)' problem.reference=1.740370001"):
        report(
            f"sorted_max, smoke{spelling[:26]}",
            **judged(runs(f"{CASES / 'sorted_max.yaml'} preset=smoke{spelling}"), 0),
        )
