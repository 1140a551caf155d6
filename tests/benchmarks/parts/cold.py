"""The catalogue against the base, with empty caches."""

from ..problems import catalogue_shared_with, chosen
from ..running import cold_and_warm, runs, session

LIMITS = {"each": {"time": 1.1}, "overall": {"time": 0.5, "y0": 1.2, "grad": 1.2, "bound": 1.2}}


def measure():
    for name in chosen(catalogue_shared_with(session.base)):
        if "warm" in session.parts:
            cold_and_warm(f"problem={name}")
        runs(f"problem={name}")
