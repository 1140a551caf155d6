"""Judge a finished run against reference sensitivities. With no folder, print the words that make such a run."""

import argparse
from pathlib import Path

import numpy as np

from ..problems import words_of
from ..running import read
from . import american, references
from .deltas import error_at_start
from .scores import override, pooled, scores


def show_sensitivities(name, folder):
    metrics, known = read(folder), references.stored(name)
    found = scores(metrics, known)
    print(f"{'':<15} {'error':>8} {'bound':>8} {'covered':>8} {'bound/error':>12}")
    for key, score in found.items():
        covered, width = pooled([score])
        line = f"{key:<15} {score['error']:8.1e} {score['bound']:8.1e} {covered:8.0%} {width:12.1f}"
        if known[key][0].size == 1:
            line += f"   {np.ravel(metrics['sensitivities'][key]['value'])[0]:.6g} for {known[key][0].item():.6g}"
        print(line)
    print("{:<33} {:8.0%} {:12.1f}".format("all", *pooled(found.values())))
    if missing := [key for key in known if key not in found]:
        print(f"not in this run: {', '.join(missing)}")


def show_american(folder):
    for known, found in american.compared(folder):
        print(f"t = {known['t']}, exercise below {known['boundary']}\n    x     delta     error     gamma     error")
        for i, x in enumerate(known["x"]):
            print(f"{x:5.0f}", *(f"{known[key][i]:9.5f} {found[key][i] - known[key][i]:+9.5f}" for key in found))
        for key, error in american.worst_errors(known, found).items():
            print(f"t = {known['t']}: worst {key} error {error:.2g}, limit {american.LIMITS[key]}")


def main():
    parser = argparse.ArgumentParser("python -m tests.benchmarks.greeks", description=__doc__)
    parser.add_argument("name", nargs="?", choices=[*references.PROBLEMS, american.NAME])
    parser.add_argument("folder", nargs="?", type=Path, help="a finished run of that problem, with its own settings")
    parser.add_argument("--solution", action="store_true", help="also judge the gradient that `eval` gives at x0")
    parser.add_argument("--store", action="store_true", help="recompute the stored references, in about a minute")
    options = parser.parse_args()
    name, folder = options.name, options.folder
    if options.store:
        references.store()
        american.store()
    elif not name:
        parser.error("name a problem")
    elif not folder:
        print(*words_of(name), *([] if name == american.NAME else [override(references.stored(name))]))
    elif not (folder / "metrics.json").exists():
        parser.error(f"{folder} has no metrics.json")
    elif name == american.NAME:
        show_american(folder)
    else:
        show_sensitivities(name, folder)
        if options.solution:
            print(f"the solution's own gradient at x0: error {error_at_start(name, folder):.1e}")


if __name__ == "__main__":
    main()
