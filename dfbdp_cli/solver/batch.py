"""A batch of paths: spread over the devices, and worked through in chunks that fit the cache."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..equation.errors import InputError
from . import noise
from .noise import Key

CHUNK_NUMBERS = 2**20


def find_devices(kind: str) -> Sequence[Any]:
    try:
        devices = jax.local_devices(backend=None if kind == "auto" else kind)
    except RuntimeError:
        raise InputError(f"device: JAX finds no {kind} here. Use device=auto, or install the cuda extra.") from None
    return devices[: 2 ** int(np.log2(min(len(devices), 16)))]


class Batch:
    def __init__(self, paths: int, devices: Sequence[Any]) -> None:
        self.paths = paths
        mesh = Mesh(np.array(devices), ("paths",))
        self.split, self.shared = NamedSharding(mesh, PartitionSpec("paths")), NamedSharding(mesh, PartitionSpec())
        self.sharded = len(devices) > 1

    def rows(self, values: Any) -> Any:
        """Put arrays with a row for each path on the devices."""
        return jax.device_put(values, self.split)

    def everywhere(self, values: Any) -> Any:
        return jax.device_put(values, self.shared)

    def chunked(self, function: Callable[..., Any], numbers_per_path: int, key: Key, *rows: Any) -> Any:
        """function(key, *rows) on the whole batch, inside a compiled function."""
        chunks = 1
        while self.paths * numbers_per_path > CHUNK_NUMBERS * chunks and self.paths % (32 * chunks) == 0:
            chunks *= 2
        if chunks == 1:
            return function(key, *rows)
        # Each chunk takes rows from every device.
        parts = jax.tree.map(lambda array: array.reshape(-1, chunks, *array.shape[1:]).swapaxes(0, 1), rows)
        results = jax.lax.map(
            lambda part: function(noise.fold(key, part[0] + 2**20), *part[1]), (jnp.arange(chunks), parts)
        )
        return jax.tree.map(lambda array: array.swapaxes(0, 1).reshape(-1, *array.shape[2:]), results)

    def compile(self, function: Callable[..., Any], returns_rows: bool = True) -> Callable[..., Any]:
        return jax.jit(function, out_shardings=self.split if returns_rows else self.shared)


def finite_or_zero(values: Array) -> Array:
    return jnp.where(jnp.isfinite(values), values, 0)
