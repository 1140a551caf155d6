"""A stationary problem's steps are all alike, so the paths that are still alive on several of them share one chunk."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...equation.shapes import Rows
from ...tracing.xla_options import Use
from ..runtime.batch import Batch


def _taken(rows: Any, places: Rows) -> Any:
    return jax.tree.map(lambda part: part[places.astype(int)], rows)


def _filled(pack: Any, rows: Any, sources: Rows) -> Any:
    """A place with a negative source keeps what it holds."""
    return jax.tree.map(lambda old, new: jnp.where(sources < 0, old.T, new.T).T, pack, _taken(rows, sources))


class Packing:
    """What all packs share."""

    def __init__(self, batch: Batch) -> None:
        self.rows = batch.rows
        self.taken, self.filled = (batch.compile(each, use=Use.ONCE) for each in (_taken, _filled))


class Pack:
    def __init__(self, packing: Packing, work: Callable[[int, Any], Any]) -> None:
        """`work` takes a pack's first step, and its rows."""
        self._packing, self._work = packing, work
        self._pack: Any = None
        self._free = np.zeros(0, int)
        self._places: dict[int, np.ndarray] = {}  # of each waiting step's rows in the pack
        self._found: dict[int, Any] = {}

    def add(self, step: int, rows: Any, alive: np.ndarray) -> None:
        living, places = np.flatnonzero(alive), np.arange(len(alive))
        if len(living) > len(self._free):
            self._do_waiting()
            self._pack, self._free = rows, np.flatnonzero(~alive)
        else:
            places[living], self._free = np.split(self._free, [len(living)])
            sources = np.full(len(alive), -1)
            sources[places[living]] = living
            self._pack = self._packing.filled(self._pack, rows, self._packing.rows(sources))
        self._places[step] = places

    def _do_waiting(self) -> None:
        if self._places:
            found = self._work(min(self._places), self._pack)
            for step, places in self._places.items():
                self._found[step] = self._packing.taken(found, self._packing.rows(places))
        self._places = {}

    def results(self) -> dict[int, Any]:
        """By step. Those of the rows that were not alive mean nothing."""
        self._do_waiting()
        return self._found
