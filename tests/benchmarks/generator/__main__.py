"""Solve random problems with known answers, or given files, and say how well the error bound holds."""

import argparse
from pathlib import Path

from .. import running
from ..judging import Judge, coverage
from ..measuring import measure
from ..problems import random_name
from ..results import Results
from ..work import solve
from .families import ROUND, family_of
from .files import write
from .references import store
from .solves import with_sensitivities


def arguments():
    parser = argparse.ArgumentParser("python -m tests.benchmarks.generator", description=__doc__)
    parser.add_argument("--seed", type=int, default=0, help="of the problems; the override seed=N is the solver's")
    parser.add_argument("--count", type=int, default=len(ROUND))
    parser.add_argument("--only", nargs="+", default=[], help=f"indices, or of: {', '.join(sorted(set(ROUND)))}")
    parser.add_argument("--files", nargs="+", default=[], help="judge these files, which state a reference")
    parser.add_argument(
        "--sensitivities", action="store_true", help="judge these too, and skip the problems that have no reference"
    )
    parser.add_argument("--jobs", type=int, help="runs at a time; by default one for each core")
    parser.add_argument("--out", type=Path, metavar="DIR", help="for the files and the runs; by default in outputs/")
    parser.add_argument("--write", type=Path, metavar="DIR", help="write the problem files here, and solve nothing")
    parser.add_argument("--store", action="store_true", help="bring references.json up to date, and solve nothing")
    parser.add_argument("overrides", nargs="*", help="for every run, such as preset=smoke")
    options = parser.parse_intermixed_args()
    for words in (options.only, options.files):  # a list swallows the overrides that follow it
        options.overrides += [word for word in words if "=" in word]
        words[:] = [word for word in words if "=" not in word]
    only = [part for word in options.only for part in word.split(",")]
    if unknown := [word for word in only if not word.isdigit() and word not in ROUND]:
        parser.error(f"--only: {unknown[0]} is neither an index nor a family")
    if missing := [name for name in options.files if not Path(name).is_file()]:
        parser.error(f"--files: there is no {missing[0]}")
    if options.files and options.sensitivities:
        parser.error("--sensitivities: a file states no reference for them")
    indices = {index for index in range(options.count) if not only or family_of(index) in only}
    options.indices = sorted(indices | {int(word) for word in only if word.isdigit()})
    if not options.indices and not options.files:
        parser.error("no problem is chosen: raise --count")
    return options


def main():
    options = arguments()
    if options.store:
        store()
        return
    if options.write:
        print(*(write(options.seed, index, options.write) for index in options.indices), sep="\n")
        return
    if options.out:
        running.FOLDER = options.out.resolve() / running.FOLDER.name
    if options.sensitivities:
        works = with_sensitivities(options.seed, options.indices)
    else:
        names = options.files or [random_name(options.seed, index) for index in options.indices]
        works = [solve(name, timed=False) for name in names]
    if not works:
        raise SystemExit("none of the chosen problems has reference sensitivities")
    running.everywhere += options.overrides
    results, judge = Results(running.FOLDER / "results.jsonl"), Judge()
    measure(works, results, judge, options.jobs)
    if judged := [record for record in results.values() if {"reference", "failure"} & record.keys()]:
        judge.figures(f"all, in {running.FOLDER}", coverage(judged), {})


if __name__ == "__main__":
    main()
