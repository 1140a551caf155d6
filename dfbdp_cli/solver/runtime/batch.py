"""Paths come in chunks: equal batches that share their compiled code.

A chunk is small enough for the cache. On a CPU, chunks run side by side in threads, which XLA's own threads do not
match on such small operations. With several devices, each chunk is sharded over them. No result depends on the
number of threads.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ...equation.errors import InputError
from ...tracing.kernels import Placement, compiled, is_rehearsing, rehearsal
from ...tracing.xla_options import Use
from ..settings import Settings
from .threads import side_by_side

Chunks = list[Array]
LEAST_CHUNKS = 2  # half of the paths may follow a proposal. An accelerator wants large batches, and gets no more
MOST_CHUNKS = 64  # the fit takes each chunk as an argument, which slows its compilation
CHUNK_PATHS = 512  # with their samples, these fit in a core's cache
NARROW_CHUNK_PATHS, NARROW_ABOVE = 256, 200  # the same, above that dimension
CHUNK_UNIT = 128  # a wide chunk is a multiple of this, so that its groups for the lattice are whole
MOST_DEVICES = 16  # a chunk's width is a multiple of this, so that any power of two up to it shares a chunk evenly


def find_devices(kind: str) -> Sequence[Any]:
    try:
        devices = jax.local_devices(backend=None if kind == "auto" else kind)
    except RuntimeError:
        raise InputError(f"device: JAX finds no {kind} here. Use device=auto, or install the cuda extra.") from None
    return devices[: 2 ** int(np.log2(min(len(devices), MOST_DEVICES)))]


@contextmanager
def numerics(settings: Settings) -> Iterator[None]:
    """The run's precision and device. Normal equations need full-precision products, which GPUs skip by default."""
    with (
        jax.enable_x64(settings.dtype == "float64"),
        jax.default_matmul_precision("highest"),
        jax.default_device(find_devices(settings.device)[0]),
        np.errstate(all="ignore"),  # results are tested for being finite, with a message that names the cause
    ):
        yield


def is_accelerator(device: Any) -> bool:
    return device.platform != "cpu"


class Batch:
    host_only = True

    def __init__(self, paths: int, d: int, settings: Settings) -> None:
        self.settings, self.devices = settings, find_devices(settings.device)
        self.accelerated = is_accelerator(self.devices[0])
        chunks = paths // (CHUNK_PATHS if d <= NARROW_ABOVE else NARROW_CHUNK_PATHS)
        self.chunks = LEAST_CHUNKS if self.accelerated else int(np.clip(chunks, LEAST_CHUNKS, MOST_CHUNKS))
        unit = CHUNK_UNIT if paths > self.chunks * CHUNK_PATHS else MOST_DEVICES
        self.width = unit * -(-paths // (unit * self.chunks))
        self.paths = self.chunks * self.width
        self._split: Any = self.devices[0]
        self._shared: Any = self.devices[0]
        if len(self.devices) > 1:
            mesh = Mesh(np.array(self.devices), ("paths",))
            self._split = NamedSharding(mesh, PartitionSpec("paths"))
            self._shared = NamedSharding(mesh, PartitionSpec())

    def with_paths(self, paths: int) -> "Batch":
        """With more chunks of the same width, and so the same kernels, if these are too few."""
        twin = copy.copy(self)
        twin.chunks = max(self.chunks, -(-paths // self.width))
        twin.paths = twin.chunks * self.width
        return twin

    def rows(self, values: np.ndarray) -> Array:
        """Put an array with a row for each path of a chunk on the devices."""
        return jax.device_put(values.astype(self.settings.dtype), self._split)

    def split(self, values: np.ndarray) -> Chunks:
        return [self.rows(part) for part in np.split(values, self.chunks)]

    def everywhere(self, values: Any) -> Any:
        return jax.device_put(values, self._shared)

    def compile(
        self, function: Callable[..., Any], returns_rows: bool | None = True, use: Use = Use.OFTEN
    ) -> Callable[..., Any]:
        """`returns_rows` is None if it returns both kinds."""
        if len(self.devices) == 1:
            return compiled(function, use)
        results = None if returns_rows is None else self._split if returns_rows else self._shared
        return compiled(function, use, placement=Placement(self._shared, results))

    def rehearse(self, work: Callable[[], Any]) -> None:
        """Have the kernels of this work compile side by side. Zeros from the host would not be sharded."""
        if len(self.devices) == 1:
            with rehearsal():
                work()

    def each(self, work: Callable[..., Any], *columns: Iterable[Any]) -> list[Any]:
        """[work(0, a[0], b[0]), work(1, a[1], b[1]), …] for columns a, b, …"""

        def task(chunk: int, row: Sequence[Any]) -> Any:
            with numerics(self.settings):  # JAX keeps these settings for each thread
                return work(chunk, *row) if self.accelerated else jax.block_until_ready(work(chunk, *row))

        tasks = [partial(task, chunk, row) for chunk, row in enumerate(zip(*columns, strict=True))]
        # An accelerator queues its launches, and programs that span devices must start in the same order on each.
        if self.accelerated or len(self.devices) > 1 or is_rehearsing():
            return [each() for each in tasks]
        return side_by_side(tasks)


def joined(chunks: list[Any]) -> Any:
    """All chunks as one batch, inside a compiled function. Interleaving leaves every row on its device."""

    def join(*parts: Array) -> Array:
        blocks = [part.reshape(MOST_DEVICES, -1) for part in parts]
        return jnp.concatenate(blocks, axis=1).reshape(len(parts) * len(parts[0]), *parts[0].shape[1:])

    return jax.tree.map(join, *chunks)
