"""How a solve reports progress and keeps its work, without knowing of files or terminals."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import jax

Tree = TypeVar("Tree")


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
