"""Uniform random numbers on the device, from a keyed hash of their position.

On a CPU, jax.random takes about 25 ns a number and half a second to compile at each place it is used. A hash fuses
with the code that consumes it, and costs next to nothing.
"""

import math
from hashlib import blake2b
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ...equation.shapes import Key
from ...tracing.precision import working_dtype

GOLDEN = np.uint32(0x9E3779B9)  # 2³² over the golden ratio, which spreads consecutive numbers most evenly
LOW_BITS, LATTICE = 2**9 - 1, 2**16  # those that no uniform number uses; the label of a lattice's shifts
LEAST_GROUPS, MOST_MEMBERS = 8, 128  # enough groups for a standard error; ranking costs the square of the members
# Square roots of primes have no rational relations. The golden ratio, the best alone, comes first.
_PRIMES = [n for n in range(2, 200) if n != 5 and all(n % k for k in range(2, n))]
LATTICE_STEPS = np.append(GOLDEN, np.sqrt(_PRIMES) % 1 * 2**32).astype(np.uint32)


def key_for(*labels: int) -> np.ndarray:
    """The key of the stream with these labels: the seed, then what the numbers are for."""
    return np.frombuffer(blake2b(repr([*map(int, labels)]).encode(), digest_size=8).digest(), "<u4")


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


def on_lattice(key: Key, phases: Array, generators: Array) -> Array:
    """[shifts, points, size] uniforms for phases [shifts, points]. Folding them makes any smooth function periodic."""
    shape = (len(phases), 1, len(generators))
    words = _words(key, shape) + phases[..., None] * generators[None, None]
    return _to_unit((words << 1) ^ (np.uint32(0) - (words >> 31)), _fine_words(key, shape))


class Ranks(NamedTuple):
    """Each row's place in its group, in the order of something that tells much of its state.

    Numbers drawn along that order form a randomly shifted lattice. Each row's are still uniform and independent of its
    past, but neighbours' errors cancel (array-RQMC). Groups are independent, so their spread gives a standard error.
    """

    places: Array  # [groups, members]
    first: Any = 0  # the dimension of the lattice that the next numbers take

    def after(self, dimensions: Any) -> "Ranks":
        return self._replace(first=self.first + dimensions)

    def twice(self) -> "Ranks":
        """For two independent rows in place of each."""
        return self._replace(places=jnp.stack([self.places, self.places], axis=-1))


def group_size(rows: int) -> int:
    return math.gcd(max(rows // LEAST_GROUPS, 1), MOST_MEMBERS) if rows % LEAST_GROUPS == 0 else 1


def ranked(values: Array, whole: bool = False) -> Ranks:
    """As one group if `whole`, which is more even but gives no standard error."""
    if whole:
        order = jnp.argsort(jax.lax.stop_gradient(values))
        return Ranks(jnp.zeros(len(values), jnp.uint32).at[order].set(jnp.arange(len(values), dtype=jnp.uint32))[None])
    groups = jnp.nan_to_num(jax.lax.stop_gradient(values)).reshape(-1, group_size(len(values)))
    own, other, index = groups[:, :, None], groups[:, None], np.arange(groups.shape[1])
    before = jnp.where((index[None] < index[:, None])[None], other <= own, other < own)
    return Ranks(before.astype(jnp.float32).sum(axis=2).astype(jnp.uint32))


def _lattice(key: Key, ranks: Ranks, size: int) -> Array:
    """[rows, 1, size] words."""
    groups, members, *halves = ranks.places.shape
    places = ranks.places.reshape(groups, members, -1, 1)
    steps = jnp.asarray(LATTICE_STEPS)[(ranks.first + jnp.arange(size)) % len(LATTICE_STEPS)]
    shifts = _words(fold(key, LATTICE), (groups, 1, math.prod(halves), size))
    return (shifts + places * steps[None, None, None]).reshape(-1, 1, size)


def stratified(
    key: Key,
    rows: int,
    count: int,
    size: int,
    mirrored: bool = False,
    ranks: Ranks | None = None,
    even: int = 1,
    column: Array | None = None,
) -> Array:
    """[rows, count, size] uniforms: for each row, a Latin hypercube of `count` points (a power of two).

    If mirrored, the second half of the points is the reflection of the first. With ranks, the first `even`
    coordinates lie on their lattice within the strata. With a `column`, it gives only that point of each row.
    """
    strata = count // 2 if mirrored and count > 1 else count
    words, fine = _words(key, (rows, 1, size)), _fine_words(key, (rows, 1, size))
    if ranks:
        within = np.where(np.arange(size) < even, (2**32 - 1) // strata & ~LOW_BITS, 0).astype(np.uint32)[None, None]
        words = (words & ~within) | ((_lattice(key, ranks, size) >> int(math.log2(strata))) & within)
    if count == 1:
        return _to_unit(words, fine)
    index = np.arange(count, dtype=np.uint32)[None, :, None] if column is None else column.astype(np.uint32)
    point = index & np.uint32(strata - 1)
    # An odd multiple plus an even multiple of the square permutes the strata. _to_unit ignores these low bits.
    stratum = (words & 31 | 1) * point + (words >> 4 & 30) * point * point
    flips = (index >= strata).astype(np.uint32) * np.uint32(2**32 - 1)
    words = (words + stratum * np.uint32(2**32 // strata % 2**32)) ^ flips
    return _to_unit(words, None if fine is None else fine ^ flips)
