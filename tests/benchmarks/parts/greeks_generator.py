"""The bounds of sensitivities on random problems."""

from ..generator.judging import cases_with_slopes, judge, summary
from ..reporting import report
from ..running import new_folder

# From a seed on which nothing was tuned. These indices straddle the narrow families and the wide ones.
SEED, INDICES, COUNT = 2, range(94, 144), 30


def measure():
    folder = new_folder("random_")
    found = summary(judge(cases_with_slopes(SEED, INDICES, folder / "files", COUNT), folder, jobs=2))
    report(
        f"sensitivities of {COUNT} random problems",
        breakdowns=(found["breakdowns"], 0),
        uncovered=(1 - found["sensitivities_covered"], 0.1),
        width=(found["sensitivities_bound_over_error"], 5),
    )
