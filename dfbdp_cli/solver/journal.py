"""How a solve reports progress and keeps its work, without knowing of files or terminals."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import jax


class Journal:
    """Keeps nothing and shows nothing. A run folder's journal overrides `load`, `save` and `progress`.

    Every piece of work has a name and a random stream of its own, so a solve that finds some pieces already saved
    goes on to the very numbers of an unbroken one.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    def load(self, name: str) -> dict[str, Any] | None:
        return None

    def save(self, name: str, arrays: dict[str, Any]) -> None:
        pass

    def progress(self, task: str, done: int, total: int) -> None:
        pass

    def once(self, labels: tuple[int, ...], work: Callable[[], dict[str, Any]]) -> dict[str, Any]:
        """The saved result of this piece of work, or else a new one: a tree of NumPy arrays."""
        name = "-".join(map(str, labels[1:]))
        result = self.load(name)
        if result is None:
            result = jax.device_get(work())
            self.save(name, result)
        return result

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """A phase inside another counts for the inner one only."""
        start, counted = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            self.seconds[phase] += time.perf_counter() - start - (sum(self.seconds.values()) - counted)
