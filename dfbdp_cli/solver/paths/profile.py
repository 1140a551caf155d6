"""The law of y at each time, over many paths: its exposure profile."""

import tempfile
from functools import partial

import numpy as np

from ..error.limit import NORMAL_95
from ..runtime.threads import side_by_side
from .walker import Walker

COLUMNS = "mean positive negative q05 q50 q95 alive mean_error positive_error negative_error".split()  # noqa: SIM905
QUANTILES = (0.05, 0.5, 0.95)
HELD_NUMBERS = 2**22  # of y at once. The others wait in a scratch file


def _row(y: np.ndarray, living: int) -> list[float]:
    parts = [y, np.maximum(y, 0), np.minimum(y, 0)]
    errors = [NORMAL_95 * part.std(ddof=1) / len(y) ** 0.5 if len(y) > 1 else np.inf for part in parts]
    return [*(part.mean() for part in parts), *np.quantile(y, QUANTILES), living / len(y), *errors]


def profile(walker: Walker, paths: int, seed: int, times: np.ndarray) -> np.ndarray:
    """[times, COLUMNS]. A path that has ended counts as 0."""
    chunk, size = walker.prepared(seed, times, with_states=False), np.dtype(walker.dtype).itemsize
    at_once, living = walker.width * max(HELD_NUMBERS // (walker.width * len(times)), 2), np.zeros(len(times), int)
    with tempfile.TemporaryFile() as scratch:
        for first in range(0, paths, at_once):
            count = min(at_once, paths - first)
            numbers = range(first // walker.width, -(-(first + count) // walker.width))
            chunks = side_by_side([partial(chunk, number) for number in numbers])
            living += np.concatenate([each.alive for each in chunks], axis=1)[:, :count].sum(axis=1)
            for i in range(len(times)):
                scratch.seek((i * paths + first) * size)
                scratch.write(np.concatenate([each.y[i] for each in chunks])[:count].tobytes())
        scratch.seek(0)
        return np.array(
            [_row(np.frombuffer(scratch.read(paths * size), walker.dtype).astype(float), n) for n in living]
        )
