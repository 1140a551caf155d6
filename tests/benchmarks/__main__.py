"""Measure the figures of docs/benchmarks.md by running the command. Nothing else should run meanwhile."""

import argparse
import sys

from . import comparing, parts, quick, running, tables
from .judging import Judge
from .measuring import measure
from .problems import problem_of
from .results import RECORDED, Results, digest_of


def _parser():
    parser = argparse.ArgumentParser("python -m tests.benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"{', '.join(parts.NAMES)}; with --base {', '.join(comparing.PARTS)}")
    parser.add_argument("--problems", nargs="+", default=[], metavar="NAME", help="only the work on these")
    parser.add_argument("--with", nargs="+", default=[], dest="overrides", metavar="KEY=VALUE", help="for every run")
    parser.add_argument("--seeds", type=int, default=1, help="do it all under this many seeds, in turn")
    modes = parser.add_mutually_exclusive_group()
    modes.add_argument("--base", metavar="COMMIT", help="run in alternation with this commit, and print the ratios")
    modes.add_argument("--quick", action="store_true", help="run the quick set beside its recorded results")
    modes.add_argument("--tables", action="store_true", help="write the docs' figures from the recorded results")
    parser.add_argument("--record", action="store_true", help="keep the results of --quick")
    return parser


def _work_of(name, options):
    if options.quick:
        return quick.work(options.record)
    return comparing.work(name, options.base) if options.base else parts.part(name).work()


def _work_by_part(parser, options):
    offered = ["quick"] if options.quick else comparing.PARTS if options.base else parts.NAMES
    if unknown := set(options.parts) - set(offered):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    found = {name: _work_of(name, options) for name in options.parts or offered}
    if unknown := set(options.problems) - {problem_of(each.name) for works in found.values() for each in works}:
        parser.error(f"no work is on these problems: {', '.join(unknown)}")
    return {
        name: [each for each in works if not options.problems or problem_of(each.name) in options.problems]
        for name, works in found.items()
    }


def _results(base):
    """Only plain runs are recorded. The others are kept in outputs/, so that they too can stop and go on."""
    if not (base or running.everywhere):
        return Results()
    return Results(running.ROOT / f"outputs/bench_{digest_of(str(base), *running.everywhere)}.jsonl")


def _whole(works_by_part, results, judge, summarise):
    for name, works in works_by_part.items():
        measure(works, results, judge)
        records = {each.name: results[each.name] for each in works}
        if summarise and hasattr(parts.part(name), "summaries"):
            try:
                for summary in parts.part(name).summaries(records):
                    judge.figures(*summary)
            except KeyError:  # a failed run has no figures, and is a miss already
                print(f"{name}: no summary, since a run failed")


def _under_one_seed(options, works_by_part, judge):
    if options.quick:
        records = quick.beside_recorded(works_by_part["quick"], Results(), judge)
        Results(RECORDED if options.record else running.FOLDER / RECORDED.name).keep(*records, running.machine())
    elif options.base:
        comparing.compare(options.base, works_by_part, _results(options.base), judge)
    else:
        _whole(works_by_part, _results(None), judge, summarise=not options.problems)


def main():
    parser = _parser()
    options, judge = parser.parse_args(), Judge()
    if options.seeds < 1:
        parser.error("--seeds must be at least 1")
    if options.record and (options.overrides or options.seeds > 1 or not options.quick):
        parser.error("--record is for --quick, without --with or --seeds")
    if options.tables:
        tables.write(Results())
        return 0
    works_by_part = _work_by_part(parser, options)
    for seed in range(options.seeds):
        running.everywhere[:] = [*options.overrides, *([f"seed={seed}"] if seed else [])]
        if seed:
            print(f"Under seed={seed}:", flush=True)
        _under_one_seed(options, works_by_part, judge)
    return judge.exit_code()


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit("Stopped. `make bench` goes on from the results that it has kept.")
