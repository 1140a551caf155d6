"""The catalogue's problems with dates and boundaries."""

from ..reporting import cost, judged, report
from ..running import runs

# Each with its reference's own uncertainty: see docs/catalogue.md.
CONTRACTS = {
    "barrier_call": 0,
    "sized/barrier_call_double": 0,
    "kou_barrier_call": 0,
    "daily_barrier_call": 0,
    "local_volatility": 0,
    "autocallable": 0.007,
    "sized/bermudan_max_call_2": 0.0003,
    "bermudan_max_call": 0.018,
    "sized/bermudan_max_call_10": 0.034,
    "sized/bermudan_max_call_uneven": 0.29,
    "sized/bermudan_max_call_50": 0.2,
}


def measure():
    for name, uncertainty in CONTRACTS.items():
        results = runs(f"problem={name}")
        limit = max(2e-3, uncertainty / results[0]["y0_reference"])
        figures = judged(results, uncertainty, limit)
        report(name, **figures, **cost(results, 8 if name == "daily_barrier_call" else 4))
    results = runs("problem=bermudan_max_call tolerance=1e-3")
    report("bermudan_max_call to 0.1%", **judged(results, CONTRACTS["bermudan_max_call"], 2e-3, 1e-3))
