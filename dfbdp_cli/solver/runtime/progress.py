"""One share of work done for a whole solve, whose length is known only as it goes."""

RESERVE = 0.15  # of all the work foreseen or done: a rough result may always ask for more


class Progress:
    """The share never falls, and stays below 1. Work is counted in steps of a path."""

    def __init__(self) -> None:
        self.share, self._done, self._ahead = 0.0, 0.0, 0.0
        self._overrun = 0.0  # work that turned up on the way: as much again may follow

    def foresee(self, work: float) -> None:
        """At least this much is still to do."""
        self._overrun += max(work - self._ahead, 0) if self._done else 0
        self._ahead = max(self._ahead, work)

    def advance(self, work: float) -> None:
        self.foresee(work)
        rest = self._ahead + RESERVE * (self._done + self._ahead) + self._overrun
        self.share += (1 - self.share) * work / rest
        self._done, self._ahead = self._done + work, self._ahead - work
