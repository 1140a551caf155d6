"""The catalogue against the base, each run repeated with the compilation cache that it left."""

from ..problems import catalogue_shared_with
from ..running import run, runs, session


def measure():
    for name in catalogue_shared_with(session.base):
        for cold in runs(f"problem={name}"):
            session.pairs.pop(cold["folder"], None)  # those are the part `cold`
            run(cold["overrides"], cold["environment"])
