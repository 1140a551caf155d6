"""Where the time goes."""

from collections import Counter

from ..problems import OLD_CATALOGUE, chosen
from ..reporting import report
from ..running import run, runs


def measure():
    """Compiling is what a second run saves with the first one's cache. The phases are the second run's."""
    seconds = Counter()
    for name in chosen(OLD_CATALOGUE):
        cold = runs(f"problem={name}", 1)[0]
        warm = run(f"problem={name}", cold["environment"])
        outside = warm["wall"] - sum(warm["phase_seconds"].values())
        seconds.update(warm["phase_seconds"] | {"compiling": cold["wall"] - warm["wall"], "start_and_exit": outside})
    report("shares of the time", **{phase: spent / seconds.total() for phase, spent in seconds.most_common()})
