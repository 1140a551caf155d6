"""How a solve reports progress and keeps its work, without knowing of files or terminals."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import jax

from .progress import Progress

Tree = TypeVar("Tree")


class Journal:
    """Keeps nothing and shows nothing. A run folder's journal overrides `load`, `save`, `log` and `show`.

    Every piece of work has a name and a random stream of its own, so a solve that finds some pieces already saved
    goes on to the very numbers of an unbroken one.
    """

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.progress = Progress()
        self.y0: float | None = None  # the best so far

    def load(self, name: str) -> dict[str, Any] | None:
        return None

    def save(self, name: str, arrays: dict[str, Any]) -> None:
        pass

    def log(self, message: str) -> None:
        pass

    def show(self, task: str) -> None:
        pass

    def advance(self, task: str, work: float) -> None:
        self.progress.advance(work)
        self.show(task)

    def offer(self, y0: float) -> None:
        """A value for the user to see while the solve goes on."""
        if self.y0 is None:
            self.log(f"a first y0: {y0:.7g}")
        self.y0 = y0

    def once(self, labels: tuple[int, ...], work: Callable[[], Tree], like: Tree) -> Tree:
        """The saved result of this piece of work, or else a new one: NumPy arrays in a tree shaped as `like`."""
        name, (leaves, structure) = "-".join(map(str, labels[1:])), jax.tree.flatten(like)
        saved, keys = self.load(name), [str(index) for index in range(len(leaves))]
        if saved is None or set(saved) != set(keys):
            saved = dict(zip(keys, jax.tree.leaves(jax.device_get(work())), strict=True))
            self.save(name, saved)
        return jax.tree.unflatten(structure, [saved[key] for key in keys])

    @contextmanager
    def timed(self, phase: str) -> Iterator[None]:
        """A phase inside another counts for the inner one only."""
        start, counted = time.perf_counter(), sum(self.seconds.values())
        try:
            yield
        finally:
            self.seconds[phase] += time.perf_counter() - start - (sum(self.seconds.values()) - counted)
