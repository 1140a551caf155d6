"""Measure the targets of docs/benchmarks.md by running the command. Nothing else should run meanwhile."""

import argparse
import importlib
import pkgutil
import sys

from . import parts
from .comparing import compare
from .reporting import missed
from .running import checkout, session

PARTS = [module.name for module in pkgutil.iter_modules(parts.__path__)]
COMPARISONS = ["cold", "warm"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
parser.add_argument("--seeds", type=int, default=session.seeds)
parser.add_argument("--base", metavar="COMMIT", help="repeat each run on this commit, and print the ratios")
chosen = parser.parse_args()
if unknown := set(chosen.parts) - set(PARTS):
    parser.error(f"unknown parts: {', '.join(unknown)}")
if not chosen.base and set(chosen.parts) & set(COMPARISONS):
    parser.error(f"the parts {' and '.join(COMPARISONS)} need a commit to compare with: add BASE=COMMIT")
session.seeds, session.base = chosen.seeds, chosen.base and checkout(chosen.base)
for name in chosen.parts or (COMPARISONS if chosen.base else [name for name in PARTS if name not in COMPARISONS]):
    importlib.import_module(f"{parts.__name__}.{name}").measure()
    compare(session.pairs.values())
    session.pairs.clear()
print(f"missed: {'; '.join(missed)}" if missed else "every target measured is met")
sys.exit(bool(missed))
