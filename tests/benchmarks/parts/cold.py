"""The catalogue against the base, with empty compilation caches."""

from ..problems import catalogue_shared_with
from ..running import runs, session


def measure():
    for name in catalogue_shared_with(session.base):
        runs(f"problem={name}")
