"""The catalogue against the base, each run repeated with the caches that it left."""

from ..problems import catalogue_shared_with, chosen
from ..running import cold_and_warm, noted, session

LIMITS = {"overall": {"time": 1 / 3}}


def measure():
    for name in chosen(catalogue_shared_with(session.base)):
        for _, warm in cold_and_warm(f"problem={name}"):
            noted(warm)
