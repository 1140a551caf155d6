"""Stored references, keyed by a digest of the problem, so that a problem that has changed is priced again."""

import hashlib
import json
from functools import cache
from pathlib import Path

from .choices import tidy
from .families import draw

STORE = Path(__file__).with_name("references.json")
STORED = [(seed, index) for seed in (0, 1) for index in range(120)]


def digest(problem):
    return hashlib.sha256(json.dumps(problem.file).encode()).hexdigest()[:12]


@cache
def stored():
    return json.loads(STORE.read_text()) if STORE.exists() else {}


def reference(problem):
    """y0 and its absolute uncertainty."""
    if known := stored().get(digest(problem)):
        return tuple(known)
    value, uncertainty = problem.price()
    return tidy(value, 10), tidy(uncertainty, 2)


def store():
    """Fill in what is missing and drop what is stale. After a change to a pricer, delete the file first."""
    problems = [draw(*key) for key in STORED]
    rows = [f'"{digest(problem)}": {json.dumps(reference(problem))}' for problem in problems]
    STORE.write_text("{\n" + ",\n".join(rows) + "\n}\n")
