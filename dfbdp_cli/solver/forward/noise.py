"""Uniform random numbers on the device, from a keyed hash of their position.

On a CPU, jax.random takes about 25 ns a number and half a second to compile at each place it is used. A hash fuses
with the code that consumes it, and costs next to nothing.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Key


def key_for(*labels: int) -> np.ndarray:
    """The key of the stream with these labels: the seed, then what the numbers are for."""
    return np.random.SeedSequence([len(labels), *labels]).generate_state(2)


def _mix(word: Array) -> Array:
    """The 32-bit finaliser of MurmurHash3, in which each input bit flips half of the output bits."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def fold(key: Key, label: int | Array) -> Array:
    return _mix(jnp.asarray(key) + _mix(jnp.asarray(label).astype(jnp.uint32) + np.uint32(0x9E3779B9)))


def _words(key: Key, shape: tuple[int, ...]) -> Array:
    position = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return _mix(_mix(position * np.uint32(0x9E3779B9) + key[0]) ^ key[1])


def _to_unit(words: Array) -> Array:
    return ((words >> 9).astype(jnp.int32).astype(float) + 0.5) / 2**23


def uniform(key: Key, shape: tuple[int, ...]) -> Array:
    return _to_unit(_words(key, shape))


def stratified(key: Key, rows: int, count: int, size: int, mirrored: bool = False) -> Array:
    """[rows, count, size] uniforms: for each row, a Latin hypercube of `count` points (a power of two).

    If mirrored, the second half of the points is the reflection of the first.
    """
    strata = count // 2 if mirrored and count > 1 else count
    words = _words(key, (rows, 1, size))
    if count == 1:
        return _to_unit(words)
    point = (np.arange(count, dtype=np.uint32) % strata)[None, :, None]
    # An odd multiple plus an even multiple of the square permutes the strata. _to_unit ignores these low bits.
    stratum = (words & 31 | 1) * point + (words >> 4 & 30) * point * point
    flips = np.where(np.arange(count) < strata, 0, 2**32 - 1).astype(np.uint32)
    return _to_unit((words + stratum * np.uint32(2**32 // strata % 2**32)) ^ flips[None, :, None])
