"""All that is known along paths: X, Y, Z, B and the controls."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from jax import Array

from ...tracing.kernels import rehearsal
from .walker import Walker

Evaluate = Callable[
    [float, np.ndarray], tuple[Array, Array, list[Array]]
]  # z, B and the controls, at a time and states


class Processes(NamedTuple):
    """[paths, times, ...]"""

    x: np.ndarray
    y: np.ndarray
    z: np.ndarray
    B: np.ndarray
    alive: np.ndarray
    controls: list[np.ndarray]


def _of_the_living(alive: np.ndarray, values: Array) -> np.ndarray:
    return np.where(alive, np.asarray(values)[: len(alive)].T, 0).T


def processes(walker: Walker, evaluate: Evaluate, paths: int, seed: int, times: np.ndarray) -> Iterator[Processes]:
    """A chunk at a time."""
    chunk = walker.prepared(seed, times, with_states=True)
    for number, first in enumerate(range(0, paths, walker.width)):
        x, y, alive = (np.asarray(part)[:, : paths - first] for part in chunk(number))
        if not number:
            with rehearsal():
                evaluate(times[0], x[0])
        rows = [
            jax.tree.map(partial(_of_the_living, living), evaluate(t, states))
            for t, states, living in zip(times, x, alive, strict=True)
        ]
        z, b, controls = jax.tree.map(lambda *parts: np.stack(parts, axis=1), *rows)
        yield Processes(x.swapaxes(0, 1), y.T, z, b, alive.T, controls)
