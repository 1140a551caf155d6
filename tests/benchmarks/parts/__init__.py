"""Each file is one part of `make bench`, named after it.

Its `work()` lists what to measure. Its `summaries(records)`, if any, yields (name, figures, limits) for what joins
several of those records, which it gets by name. Parts share a solve that has one name.
"""

import importlib
import pkgutil

NAMES = [module.name for module in pkgutil.iter_modules(__path__)]


def part(name):
    return importlib.import_module(f"{__name__}.{name}")
