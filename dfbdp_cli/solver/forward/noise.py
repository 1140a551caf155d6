"""Uniform random numbers on the device, from a keyed hash of their position.

On a CPU, jax.random takes about 25 ns a number and half a second to compile at each place it is used. A hash fuses
with the code that consumes it, and costs next to nothing.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.jax_internals import working_dtype
from ...equation.shapes import Key

GOLDEN = np.uint32(0x9E3779B9)  # 2³² over the golden ratio, which spreads consecutive numbers most evenly


def key_for(*labels: int) -> np.ndarray:
    """The key of the stream with these labels: the seed, then what the numbers are for."""
    return np.random.SeedSequence([len(labels), *labels]).generate_state(2)


def _mix(word: Array) -> Array:
    """The 32-bit finaliser of MurmurHash3, in which each input bit flips half of the output bits."""
    word = (word ^ (word >> 16)) * np.uint32(0x85EBCA6B)
    word = (word ^ (word >> 13)) * np.uint32(0xC2B2AE35)
    return word ^ (word >> 16)


def fold(key: Key, label: int | Array) -> Array:
    return _mix(jnp.asarray(key) + _mix(jnp.asarray(label).astype(jnp.uint32) + GOLDEN))


def _words(key: Key, shape: tuple[int, ...]) -> Array:
    position = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return _mix(_mix(position * GOLDEN + key[0]) ^ key[1])


def _fine_words(key: Key, shape: tuple[int, ...]) -> Array | None:
    """The further bits that float64 has room for. Without them, normals would stop at 5.3 deviations."""
    return _words(_mix(jnp.asarray(key)[::-1] + GOLDEN), shape) if working_dtype() == np.float64 else None


def _to_unit(words: Array, fine: Array | None) -> Array:
    """The middle of one of 2²³ cells, or with the fine words of 2⁵²: so never 0 or 1, and 1 − u is exact."""
    within = 0.5 if fine is None else ((fine >> 3).astype(jnp.int32).astype(float) + 0.5) / 2**29
    return ((words >> 9).astype(jnp.int32).astype(float) + within) / 2**23


def uniform(key: Key, shape: tuple[int, ...]) -> Array:
    return _to_unit(_words(key, shape), _fine_words(key, shape))


def stratified(key: Key, rows: int, count: int, size: int, mirrored: bool = False) -> Array:
    """[rows, count, size] uniforms: for each row, a Latin hypercube of `count` points (a power of two).

    If mirrored, the second half of the points is the reflection of the first.
    """
    strata = count // 2 if mirrored and count > 1 else count
    words, fine = _words(key, (rows, 1, size)), _fine_words(key, (rows, 1, size))
    if count == 1:
        return _to_unit(words, fine)
    point = (np.arange(count, dtype=np.uint32) % strata)[None, :, None]
    # An odd multiple plus an even multiple of the square permutes the strata. _to_unit ignores these low bits.
    stratum = (words & 31 | 1) * point + (words >> 4 & 30) * point * point
    flips = np.where(np.arange(count) < strata, 0, 2**32 - 1).astype(np.uint32)[None, :, None]
    words = (words + stratum * np.uint32(2**32 // strata % 2**32)) ^ flips
    return _to_unit(words, None if fine is None else fine ^ flips)
