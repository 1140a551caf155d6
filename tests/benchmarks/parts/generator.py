"""Random problems with known answers, from a seed on which nothing was tuned."""

from ..generator.judging import benchmark
from ..reporting import report
from ..running import new_folder

SEED, COUNT = 2, 120


def measure():
    report_random(f"{COUNT} random problems", benchmark(SEED, COUNT, new_folder("random_"), jobs=2))


def report_random(work, found):
    report(
        work,
        uncovered=(1 - found["covered"], 0.05),
        worst_error_over_bound=(found["worst_error_over_bound"], 3),
        breakdowns=(found["breakdowns"], 0),
        median_bound_over_error=(found["median_bound_over_error"], 5),
        median_error=(found["median_error"], 5e-4),
    )
