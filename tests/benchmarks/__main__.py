"""Measure the targets of docs/benchmarks.md by running the command. Nothing else should run meanwhile."""

import argparse
import importlib
import pkgutil
import sys

from . import parts
from .comparing import compare
from .problems import known_names
from .reporting import missed
from .running import checkout, is_release, list_fonts, session

PARTS = [module.name for module in pkgutil.iter_modules(parts.__path__)]
COMPARISONS = ["cold", "warm", "sweep", "wave"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("parts", nargs="*", help=f"some of: {', '.join(PARTS)}")
parser.add_argument("--seeds", type=int, default=session.seeds)
parser.add_argument("--base", metavar="COMMIT", help="repeat each run on this commit, and print the ratios")
parser.add_argument(
    "--problems",
    nargs="+",
    default=[],
    metavar="NAME",
    help="only these, in the parts that run a list of problems",
)
chosen = parser.parse_args()
if unknown := set(chosen.parts) - set(PARTS):
    parser.error(f"unknown parts: {', '.join(unknown)}")
if unknown := set(chosen.problems) - known_names():
    parser.error(f"unknown problems: {', '.join(unknown)}")
if not chosen.base and set(chosen.parts) & set(COMPARISONS):
    parser.error(f"the parts {', '.join(COMPARISONS)} need a commit to compare with: add BASE=COMMIT")
session.seeds, session.base = chosen.seeds, chosen.base and checkout(chosen.base)
session.problems, session.base_is_release = chosen.problems, bool(chosen.base) and is_release(chosen.base)
session.parts = chosen.parts or (COMPARISONS if chosen.base else [name for name in PARTS if name not in COMPARISONS])
list_fonts()
for name in session.parts:
    part = importlib.import_module(f"{parts.__name__}.{name}")
    part.measure()
    compare(session.pairs.values(), **getattr(part, "LIMITS", {}))
    session.pairs.clear()
print(f"missed: {'; '.join(missed)}" if missed else "every target measured is met")
sys.exit(bool(missed))
