"""One share of work done for a whole solve, whose length is known only as it goes."""

RESERVE = 0.15  # of all the work foreseen or done: a rough result may always ask for more


class Progress:
    """The share never falls, and stays below 1. Work is counted in steps of a path."""

    def __init__(self) -> None:
        self.share, self._done, self._ahead = 0.0, 0.0, 0.0

    def foresee(self, work: float) -> None:
        """At least this much is still to do."""
        self._ahead = max(self._ahead, work)

    def advance(self, work: float) -> None:
        self.foresee(work)
        rest = self._ahead + RESERVE * (self._done + self._ahead)
        self.share += (1 - self.share) * work / rest
        self._done, self._ahead = self._done + work, self._ahead - work
